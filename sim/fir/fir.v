// A FIR filter that takes one sample and gives one, on AXI4-Stream. Samples are 8-bit two's complement.
// The emitted kernel fir_window computes one output from a whole window, and this module adds the delay line.
module fir #(
    parameter TAPS = 7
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
    // The kernel accepts a window only after it has read it for the last time, so the newest sample needs no
    // register. The oldest is in the lowest bits, and meets the first weight: list uneven taps in reverse.
    reg  [8 * (TAPS - 1) - 1:0] history;
    wire [8 * TAPS - 1:0]       window = {s_axis_tdata, history};

    always @(posedge clk) begin
        if (rst) history <= 0;
        else if (s_axis_tvalid && s_axis_tready) history <= window[8 * TAPS - 1:8];
    end

    fir_window kernel (
        .clk(clk), .rst(rst),
        .s_axis_tdata(window), .s_axis_tvalid(s_axis_tvalid),
        .s_axis_tready(s_axis_tready), .s_axis_tlast(s_axis_tlast),
        .m_axis_tdata(m_axis_tdata), .m_axis_tvalid(m_axis_tvalid),
        .m_axis_tready(m_axis_tready), .m_axis_tlast(m_axis_tlast)
    );
endmodule
