"""Writes small Simulink models, in any of the four containers."""

import itertools
import zipfile
from dataclasses import dataclass, field
from xml.sax.saxutils import escape, quoteattr

import blockflow as bf

CONTAINERS = ("text", "single", "split", "opc")


@dataclass
class Part:
    kind: str
    values: dict
    inside: tuple | None = None  # blocks and lines
    mask: list = field(default_factory=list)  # name, value and, for a popup, its options
    code: str = ""


def block(kind, **values):
    return Part(kind, values)


def link(source, **values):
    return Part("Reference", {"SourceBlock": source, **values})


def subsystem(blocks, lines, mask=(), code="", **values):
    return Part("SubSystem", values, (blocks, lines), list(mask), code)


def _ends(lines):
    """`a > b:2, c:trigger` is a line from a's first output, which branches. `a = name > b` names it."""
    for line in lines:
        source, _, targets = line.partition(" > ")
        source, _, name = source.partition(" = ")
        ends = [(*end.split(":"), "1")[:2] for end in (source, *filter(None, targets.split(", ")))]
        yield ends[0], ends[1:], name


def _quoted(value):
    text = str(value).replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
    cut = text.rfind(" ") + 1  # a long string goes on in the next line
    return f'"{text[:cut]}"\n"{text[cut:]}"' if len(text) > 30 else f'"{text}"'


def _keys(values):
    return "".join(f"{key}\t{_quoted(value)}\n" for key, value in values.items())


def _text_system(blocks, lines):
    text = ""
    for name, part in blocks.items():
        values = {"Name": name, **part.values}
        if part.mask or part.code:
            values["MaskVariables"] = "".join(f"{item[0]}=@{i};" for i, item in enumerate(part.mask, 1))
            values["MaskValueString"] = "|".join(item[1] for item in part.mask)
            values["MaskStyleString"] = ",".join(f"popup({'|'.join(m[2])})" if m[2:] else "edit" for m in part.mask)
            values["MaskInitialization"] = part.code
        inside = _text_system(*part.inside) if part.inside else ""
        text += f"Block {{\nBlockType {part.kind}\n{_keys(values)}{inside}}}\n"
    for (source, port), targets, name in _ends(lines):
        branches = "".join(f"Branch {{\nDstBlock {_quoted(target)}\nDstPort {to}\n" for target, to in targets)
        text += f"Line {{\n{_keys({'Name': name, 'SrcBlock': source})}SrcPort {port}\n{branches}"
        text += "}\n" * (len(targets) + 1)
    return f"System {{\n{text}}}\n"


def _pairs(values):
    return "".join(f'<P Name="{key}">{escape(str(value))}</P>' for key, value in values.items())


def _xml_system(blocks, lines, parts, counter):
    ids, text = {name: f"7:{next(counter)}" for name in blocks}, ""

    def end(name, port, side):
        return f"{ids[name]}#{side}:{port}" if port.isdigit() else f"{ids[name]}#{port}"

    for name, part in blocks.items():
        body = _pairs(part.values)
        if part.kind == "Reference":
            body = f"<InstanceData>{body}</InstanceData>"
        if part.mask or part.code:
            body += f"<Mask><Initialization>{escape(part.code)}</Initialization>"
            for key, value, *options in part.mask:
                listed = "".join(f"<Option>{option}</Option>" for option in itertools.chain(*options))
                body += f'<MaskParameter Name="{key}" Type="{"popup" if options else "edit"}">'
                body += f"<Value>{escape(value)}</Value><TypeOptions>{listed}</TypeOptions></MaskParameter>"
            body += "</Mask>"
        if part.inside:
            body += _xml_system(*part.inside, parts, counter)
        text += f'<Block BlockType="{part.kind}" Name={quoteattr(name)} SID="{ids[name]}">{body}</Block>'
    for source, targets, name in _ends(lines):
        branches = "".join(f"<Branch>{_pairs({'Dst': end(*target, 'in')})}" for target in targets)
        text += (
            f"<Line>{_pairs({'Name': name, 'Src': end(*source, 'out')})}{branches}{'</Branch>' * len(targets)}</Line>"
        )
    if parts is None:
        return f"<System>{text}</System>"
    name = f"system_{next(counter)}"
    parts[f"simulink/systems/{name}.xml"] = f"<System>{text}</System>"
    return f'<System Ref="{name}"/>'


def write(path, blocks, lines, container="split", own=None, kind="Model", extra=None, **solver):
    """Write a model whose `own` values include its callbacks, and whose solver has the remaining settings."""
    solver = {"StopTime": "2", "SolverName": "ode45", **solver}
    if container == "text":
        settings = f"Simulink.ConfigSet {{\nSimulink.SolverCC {{\n{_keys(solver)}}}\n}}\n"
        body = _keys({"SavedCharacterEncoding": "windows-1252", **(own or {})}) + settings + _text_system(blocks, lines)
        path.write_bytes(f"{kind} {{\n{body}}}\n".encode("cp1252"))
        return path
    parts = {}
    system = _xml_system(blocks, lines, None if container == "single" else parts, itertools.count(1))
    settings = f'<Object ClassName="Simulink.SolverCC">{_pairs(solver)}</Object>'
    settings = f'<Object ClassName="Simulink.ConfigSet">{settings}</Object>'
    if container != "single":
        parts["simulink/configSet0.xml"] = '<ConfigSet><Object ClassName="Simulink.SolverCC"/></ConfigSet>'
        parts["simulink/configSet1.xml"], settings = f"<ConfigSet>{settings}</ConfigSet>", ""
        parts["simulink/configSetInfo.xml"] = (
            '<ConfigSetInfo><ConfigSet PartName="/simulink/configSet0.xml"/>'
            '<ConfigSet PartName="/simulink/configSet1.xml" Active="true"/></ConfigSetInfo>'
        )
    model = f"<{kind}>{_pairs(own or {})}{settings}{system}</{kind}>"
    parts["simulink/blockdiagram.xml"] = f"<ModelInformation>{model}</ModelInformation>"
    if container == "opc":
        body = "".join(f"__MWOPC_PART_BEGIN__ /{name}\n{text}\n\n" for name, text in parts.items())
        heading = "# MathWorks OPC Text Package\nModel {\n}\n__MWOPC_PACKAGE_BEGIN__ R2021b\n"
        path.write_text(f"{heading}{body}__MWOPC_PACKAGE_END__\n", encoding="utf-8")
        return path
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in (parts | (extra or {})).items():
            archive.writestr(name, text)
    return path


def run(folder, blocks, lines, variables=None, output_step=0.05, **settings):
    """Run a model in which the block y is an Outport, after a trip through JSON."""
    path = write(folder / "model.slx", {**blocks, "y": block("Outport")}, lines, **settings)
    bf.load(path, variables).save(folder / "model.json")
    return bf.load(folder / "model.json").simulate(output_step=output_step, rtol=1e-9, atol=1e-11)
