// Counts up on a 1 and down on a 0, and outputs whether it is in the upper half of its range.
module stochastic_tanh #(
    parameter int BITS = 3
) (
    input  logic clk,
    input  logic rst_n,
    input  logic enable,
    input  logic x,
    output logic z
);
    logic [BITS-1:0] level;

    always_ff @(posedge clk or negedge rst_n) begin
        if (!rst_n) level <= 1 << (BITS - 1);
        else if (enable && x && !(&level)) level <= level + 1'b1;
        else if (enable && !x && |level) level <= level - 1'b1;
    end

    assign z = level[BITS-1];
endmodule
