"""The rules for Verilog identifiers, and the words that they may not be."""

import re

from sngrtl.support.errors import InputError, excerpt

MAX_NAME = 100

# IEEE 1800-2017, which contains Verilog-2005's, since many flows read .v files as SystemVerilog.
# The last line holds names that Icarus or Verilator reserve besides.
_KEYWORDS = """
accept_on alias always always_comb always_ff always_latch and assert assign assume automatic before begin bind
bins binsof bit break buf bufif0 bufif1 byte case casex casez cell chandle checker class clocking cmos config
const constraint context continue cover covergroup coverpoint cross deassign default defparam design disable
dist do edge else end endcase endchecker endclass endclocking endconfig endfunction endgenerate endgroup
endinterface endmodule endpackage endprimitive endprogram endproperty endsequence endspecify endtable endtask
enum event eventually expect export extends extern final first_match for force foreach forever fork forkjoin
function generate genvar global highz0 highz1 if iff ifnone ignore_bins illegal_bins implements implies import
incdir include initial inout input inside instance int integer interconnect interface intersect join join_any
join_none large let liblist library local localparam logic longint macromodule matches medium modport module
nand negedge nettype new nexttime nmos nor noshowcancelled not notif0 notif1 null or output package packed
parameter pmos posedge primitive priority program property protected pull0 pull1 pulldown pullup
pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase randsequence rcmos real realtime ref reg
reject_on release repeat restrict return rnmos rpmos rtran rtranif0 rtranif1 s_always s_eventually s_nexttime
s_until s_until_with scalared sequence shortint shortreal showcancelled signed small soft solve specify
specparam static string strong strong0 strong1 struct super supply0 supply1 sync_accept_on sync_reject_on
table tagged task this throughout time timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand trior
trireg type typedef union unique unique0 unsigned until until_with untyped use uwire var vectored virtual void
wait wait_order wand weak weak0 weak1 while wildcard wire with within wor xnor xor
bool mailbox process semaphore std wone wreal
"""
KEYWORDS = frozenset(_KEYWORDS.split())

_CPP_WORDS = """
abort alignas alignof and_eq asm atomic_cancel atomic_commit atomic_noexcept auto bit_vector bitand bitor catch
cdecl char char16_t char32_t compl complex concept const_cast const_iterator constexpr decltype delete deque double
dynamic_cast explicit false far float friend goto huge inline interrupt iterator list long map mutable namespace
near noexcept not_eq nullptr operator or_eq override pascal private public queue reference register
reinterpret_cast requires sc_clock sc_in sc_inout sc_out sc_signal sensitive sensitive_neg sensitive_pos set short
sizeof stack static_assert static_cast switch synchronized template thread_local throw transaction_safe
transaction_safe_dynamic true try type_info typeid typename uint16_t uint32_t uint8_t using vector volatile wchar_t
xor_eq
"""
CPP_WORDS = frozenset(_CPP_WORDS.split())
"""These are legal in Verilog, but Verilator's lint warns of a port that has one, unless SYMRSVDWORD is waived."""


def check_identifier(what: str, name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise InputError(
            f"{what} {excerpt(name)} is not a Verilog identifier: use letters, digits and _, no digit first"
        )
    if len(name) > MAX_NAME:
        raise InputError(f"{what} {excerpt(name)} is longer than the limit of {MAX_NAME} characters")
    if name in KEYWORDS:
        raise InputError(f"{what} {name!r} is a Verilog or SystemVerilog keyword: choose another")
    return name


def to_identifier(text: str) -> str:
    """`text`, changed as little as it takes to begin an identifier. The result may still be a keyword."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", text).strip("_")[: MAX_NAME // 2]
    return name if re.match(r"[A-Za-z]", name) else f"sc_{name}".rstrip("_")
