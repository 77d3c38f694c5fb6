// Blurs a picture of 8-bit pixels that arrives row by row on AXI4-Stream, with tlast on its last pixel.
// The emitted kernel blur_window computes one pixel from a 3x3 window, and this module adds the line buffers.
// The result has no border, so it has two rows and two columns fewer.
module blur #(
    parameter WIDTH = 24
) (
    input  wire       clk,
    input  wire       rst,
    input  wire [7:0] s_axis_tdata,
    input  wire       s_axis_tvalid,
    output wire       s_axis_tready,
    input  wire       s_axis_tlast,
    output wire [7:0] m_axis_tdata,
    output wire       m_axis_tvalid,
    input  wire       m_axis_tready,
    output wire       m_axis_tlast
);
    localparam KEPT = 2 * WIDTH + 2;

    // The pixel on the bus is the window's bottom right corner. The oldest pixel is in the lowest bits.
    reg  [8 * KEPT - 1:0] lines;
    wire [8 * KEPT + 7:0] pixels = {s_axis_tdata, lines};
    wire [71:0]           window = {pixels[16 * WIDTH +: 24], pixels[8 * WIDTH +: 24], pixels[23:0]};

    reg [$clog2(WIDTH) - 1:0] column;
    reg [1:0]                 row;  // It stops at 2.

    // A pixel that completes no window is taken at once.
    wire complete = row == 2 && column >= 2;
    wire kernel_ready;
    assign s_axis_tready = !complete || kernel_ready;
    wire taken = s_axis_tvalid && s_axis_tready;

    always @(posedge clk) begin
        if (taken) lines <= pixels[8 * KEPT + 7:8];
        if (rst || taken && s_axis_tlast) begin
            column <= 0;
            row <= 0;
        end else if (taken && column == WIDTH - 1) begin
            column <= 0;
            if (row != 2) row <= row + 1;
        end else if (taken) begin
            column <= column + 1;
        end
    end

    blur_window kernel (
        .clk(clk), .rst(rst),
        .s_axis_tdata(window), .s_axis_tvalid(s_axis_tvalid && complete),
        .s_axis_tready(kernel_ready), .s_axis_tlast(s_axis_tlast),
        .m_axis_tdata(m_axis_tdata), .m_axis_tvalid(m_axis_tvalid),
        .m_axis_tready(m_axis_tready), .m_axis_tlast(m_axis_tlast)
    );
endmodule
