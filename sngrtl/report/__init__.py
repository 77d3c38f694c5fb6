"""How results are shown: tables, plots and the HTML page.

Start with `tables`, whose `Sheet` the terminal, the page and the manual all show.
"""
