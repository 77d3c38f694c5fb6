// A Tiny Tapeout project round the stochastic multiplier mul_256, which has 8-bit words on its ports.
`default_nettype none

module tt_um_sngrtl_mul (
    input  wire [7:0] ui_in,
    output wire [7:0] uo_out,
    input  wire [7:0] uio_in,
    output wire [7:0] uio_out,
    output wire [7:0] uio_oe,
    input  wire       ena,
    input  wire       clk,
    input  wire       rst_n
);
    wire load = uio_in[0];
    wire start = uio_in[1];
    wire done;

    // There are pins for one operand, so the other is loaded first and kept.
    reg [7:0] y;
    always @(posedge clk) begin
        if (!rst_n) y <= 8'd0;
        else if (load) y <= ui_in;
    end

    mul_256 multiplier (.clk(clk), .rst(!rst_n), .start(start), .x(ui_in), .y(y), .done(done), .z(uo_out));

    // The core's done lasts one clock. This flag stays high, so that a slow host can poll it.
    reg ready;
    always @(posedge clk) begin
        if (!rst_n || start) ready <= 1'b0;
        else if (done) ready <= 1'b1;
    end

    assign uio_out = {5'd0, ready, 2'd0};
    assign uio_oe = 8'b0000_0100;

    wire unused = &{1'b0, ena, uio_in[7:2]};
endmodule

`default_nettype wire
