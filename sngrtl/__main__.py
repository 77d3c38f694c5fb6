from sngrtl.cli import main

main()
