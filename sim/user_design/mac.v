// A multiply-accumulate unit round an emitted core. It takes a pair when valid and ready are both high.
module mac (
    input  wire        clk,
    input  wire        rst,
    input  wire        valid,
    output reg         ready,
    input  wire  [6:0] a,
    input  wire  [6:0] b,
    output reg  [15:0] total
);
    // The core needs its operands held from start until done, so they are registered here.
    reg  [6:0] held_a;
    reg  [6:0] held_b;
    reg        start;
    wire       done;
    wire [6:0] product;

    mul_64 multiplier (
        .clk(clk), .rst(rst), .start(start), .x(held_a), .y(held_b), .done(done), .z(product)
    );

    always @(posedge clk) begin
        if (rst) begin
            ready <= 1'b1;
            start <= 1'b0;
            held_a <= 7'd0;
            held_b <= 7'd0;
            total <= 16'd0;
        end else begin
            start <= valid && ready;
            if (valid && ready) begin
                ready <= 1'b0;
                held_a <= a;
                held_b <= b;
            end
            if (done) begin
                ready <= 1'b1;
                total <= total + {9'd0, product};
            end
        end
    end
endmodule
