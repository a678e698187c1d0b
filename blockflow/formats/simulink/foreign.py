"""Blocks that belong to other products or hold code, and what to say about each."""

from __future__ import annotations

import re

from .document import Entry
from .report import one_line

_CODE = "holds code, which is never run; rebuild it from blocks, or convert the model without it and add an Expression"
_KINDS = {
    "MATLABFcn": f"an Interpreted MATLAB Function block {_CODE}",
    "MATLABSystem": f"a MATLAB System block {_CODE}",
    "S-Function": f"an S-Function {_CODE}",
    "M-S-Function": f"a MATLAB S-Function {_CODE}",
    "CFunction": f"a C Function block {_CODE}",
    "CCaller": f"a C Caller block {_CODE}",
}
_PHYSICAL = re.compile(
    r"(fl_lib|nesl_utility|powerlib\w*|sps\w*Lib|(ee|elec|pe|sm|sdl|sh|batt)_lib|mblibv1)/", re.IGNORECASE
)
_OURS = {
    "turbine and governor": "GovernedTurbine (or HydroGovernor, GateServo and HydraulicTurbine)",
    "excitation system": "Exciter",
    "synchronous machine": "SynchronousMachine",
}


def refusal(entry: Entry) -> str | None:
    """Why a block can never be translated, if that is so."""
    source = one_line(entry.values.get("SourceBlock", ""))
    stateflow = entry.values.get("SFBlockType", "NONE")
    if stateflow == "NONE" and entry.values.get("MaskType") == "Stateflow":
        stateflow = "MATLAB Function" if "MATLAB" in entry.values.get("MaskDescription", "") else "Chart"
    if stateflow != "NONE":
        return (
            f"a MATLAB Function block {_CODE}" if "MATLAB" in stateflow else f"a Stateflow {stateflow} is not supported"
        )
    if _PHYSICAL.match(source) or entry.kind.startswith(("Simscape", "PMIOPort", "PMComponent")):
        ours = [f"; use blockflow's own {block}" for name, block in _OURS.items() if name in source.lower()]
        return f"the Simscape block {source or entry.kind} is not supported{''.join(ours)}"
    return _KINDS.get(entry.kind)
