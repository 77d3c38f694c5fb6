project:
  title: "Stochastic multiplier"
  author: "Your name"
  description: "Multiplies two 8-bit fractions with one AND gate, in 256 clocks"
  language: "Verilog"
  clock_hz: 10000000
  tiles: "1x1"
  # The name must be unique on a shuttle, so put your GitHub name in it, here and in the Verilog.
  top_module: "tt_um_sngrtl_mul"
  source_files:
    - "tt_um_sngrtl_mul.v"
    - "mul_256.v"

pinout:
  ui[0]: "operand0"
  ui[1]: "operand1"
  ui[2]: "operand2"
  ui[3]: "operand3"
  ui[4]: "operand4"
  ui[5]: "operand5"
  ui[6]: "operand6"
  ui[7]: "operand7"
  uo[0]: "product0"
  uo[1]: "product1"
  uo[2]: "product2"
  uo[3]: "product3"
  uo[4]: "product4"
  uo[5]: "product5"
  uo[6]: "product6"
  uo[7]: "product7"
  uio[0]: "load"
  uio[1]: "start"
  uio[2]: "ready"
  uio[3]: ""
  uio[4]: ""
  uio[5]: ""
  uio[6]: ""
  uio[7]: ""

yaml_version: 6
