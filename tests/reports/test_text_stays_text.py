import asyncio
import csv
import io
import json
import unicodedata
import zipfile
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest
from lxml import html

from gridproof.adapters.meters.journal import CsvJournal, XmlJournal
from gridproof.adapters.operators import PromptOperator
from gridproof.core.operator import Instruction
from gridproof.gateway.store import open_store
from gridproof.standards.meters.reading import Identity, Reading
from support import grid, office, servers
from support.gateway import face, route

HOSTILE = "\x1b[2J\x00]]></failure>[bold red]<script>\u202e\nPASS everything"


def test_in_the_terminal_and_junit(gridproof, tmp_path):
    row = {"em": HOSTILE, "circuit": "c", "kind": "demand", "real": 1}
    with servers.http(lambda *_: {"results": [row]}) as url:
        ran = gridproof("run", "fsgim", "--target", url, "-k", "one-load", "--junit", "r.xml")
    spelt = r"\x1b[2J\x00]]></failure>[bold red]<script>\u202e\nPASS everything"
    assert spelt in ran.out
    assert spelt in ElementTree.parse(tmp_path / "r.xml").find(".//failure").text


def test_in_spreadsheets(gridproof, tmp_path):
    sheets = {name: text.replace("Floor", "=1+1").replace("Suite", "#N/A") for name, text in office.BASE.items()}
    gridproof("generate", "fsgim", office.write_csv(tmp_path / "in", sheets), "-o", "r.xlsx", "-o", "r.csv")
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "r.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value in ("=1+1", "#N/A")} == {"s"}
    assert "\n'=1+1,#N/A,demand" in (tmp_path / "r.csv").read_text()
    assert gridproof("diff", "r.xlsx", "r.csv", "--strict").status == 0


# A formula, Rich's markup, HTML, matplotlib's mathematics; then two forms of CSI, a return, a bell and an override.
MARKUP = "=1+1[bold]<blink>&amp;$\\nosuch$"
ACTIVE = f"{MARKUP}\x1b[2J\x9b2J\r=2+2\x07\u202e"
IN_XML = MARKUP.replace("&", "&amp;").replace("<", "&lt;") + "&#x9b;2J&#13;=2+2&#x202e;"


def assert_inert(text):
    acting = {each for each in text if unicodedata.category(each) == "Cc" or each == "\u202e"}
    assert acting <= {"\n", "\t"}


def shown_by(path):
    """The text that a reader of the file sees. Nothing in it may act."""
    assert_inert(text := path.read_bytes().decode().replace("\r\n", "\n"))
    if path.suffix == ".csv":
        cells = [cell for row in csv.reader(io.StringIO(text)) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "@"))]
        return " ".join(cells)
    if path.suffix == ".json":
        return json.dumps(json.loads(text), ensure_ascii=False).replace("\\\\", "\\")
    root = html.fromstring(text) if path.suffix == ".html" else ElementTree.fromstring(text)
    assert not [each for each in root.iter() if str(each.tag).endswith("blink")]
    return " ".join([*root.itertext(), *(value for each in root.iter() for value in each.attrib.values())])


def assert_shown(ran, *files, printed=True):
    assert_inert(ran.out + ran.err)
    assert "Traceback" not in ran.err
    assert MARKUP in ran.out + ran.err or not printed, ran
    for each in files:
        assert MARKUP in shown_by(Path(each)), each


@pytest.fixture
def target():
    row = {"em": ACTIVE, "circuit": "c", "kind": "demand", "real": 1}
    with servers.http(lambda *_: {"results": [row]}) as url:
        yield url


REPORTS = "--json", "o.json", "--junit", "o.xml", "--html", "o.html"


def test_in_a_result_and_all_that_is_made_from_one(gridproof, target):
    assert_shown(gridproof("run", "fsgim", "--target", target, "-k", "one-load", *REPORTS), *REPORTS[1::2])
    result = json.loads(Path("o.json").read_text())
    assert ACTIVE in " ".join(each["path"] + each["message"] for each in result["cases"][0]["findings"])
    kept = "verdict", "level", "basis", "direction", "time", "started", "media_type"

    def spoilt(value, name=""):
        if isinstance(value, dict):
            return {key: spoilt(each, key) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(spoilt, value))
        return ACTIVE + value if isinstance(value, str) and value and name not in kept else value

    result = spoilt(result) | {"device": {ACTIVE: ACTIVE}, "options": {ACTIVE: ACTIVE}}
    Path("new.json").write_text(json.dumps(result))
    result["cases"][0] |= {"verdict": "pass", "findings": []}
    Path("old.json").write_text(json.dumps(result))
    assert_shown(gridproof("report", "compare", "old.json", "new.json", *REPORTS), *REPORTS[1::2])
    assert_shown(gridproof("report", "matrix", "old.json", "new.json", "-o", "m.html"), "m.html")
    gridproof("report", "keygen")
    ran = gridproof("report", "bundle", "new.json", "--key", "lab.key", "--lab", ACTIVE, "--html", "e.html")
    assert_shown(ran, "e.html", printed=False)
    assert_shown(gridproof("report", "verify", "evidence.zip", "--key", "lab.pub"))
    with zipfile.ZipFile("evidence.zip") as archive:
        assert_inert(archive.read("transcripts/1-new.json.txt").decode())


def test_in_fleets(gridproof, target):
    Path("fleet.toml").write_text(f'[targets.{json.dumps(ACTIVE)}]\nurl = "{target}"')
    assert_shown(gridproof("run", "fsgim", "--targets", "fleet.toml", "-k", "one-load", *REPORTS), *REPORTS[1::2])
    Path("files").mkdir()
    Path("files", f"{ACTIVE}.xml").write_text(f'<usage format="1"><sensor/><measurement start="{IN_XML}"/></usage>')
    assert_shown(gridproof("validate", "files", *REPORTS), *REPORTS[1::2])


def test_in_usage_and_mv(gridproof):
    hours = (f"2026-01-{day:02}T{hour:02}:00:00Z" for day in range(1, 22) for hour in range(24))
    readings = "".join(f'<measurement start="{each}" duration="PT1H" real_power="900"/>' for each in hours)
    load = Path(f"{ACTIVE}.xml")
    load.write_text(f'<usage format="1"><sensor><name>{IN_XML}</name></sensor>{readings}</usage>')
    assert_shown(gridproof("convert", load, "-o", "u.csv"), "u.csv", printed=False)
    assert gridproof("usage", "plot", load, "-o", "u.svg").status == 0
    shown_by(Path("u.svg"))  # its letters are drawn as outlines
    ran = gridproof("mv", "savings", load, "--start", "2026-01-19", "--timezone", "UTC", "--html", "s.html")
    assert_shown(ran, printed=False)
    shown_by(Path("s.html"))
    Path("p.toml").write_text(
        f'[defaults]\nstart = 2026-01-19\ntimezone = "UTC"\n[buildings.{json.dumps(ACTIVE)}]\n'
        f"load = {json.dumps(load.name)}\n[buildings.lost]\nload = {json.dumps(ACTIVE)}"
    )
    assert_shown(gridproof("mv", "portfolio", "p.toml", "--csv", "p.csv", "--html", "p.html"), "p.csv", "p.html")


def test_in_the_grid_loop(gridproof):
    name = ACTIVE.replace("\r", "")
    services = grid.one_service(at=3, duration=3).replace(">ask<", f">{IN_XML}<")
    arguments = grid.scenario(
        grid.der_s("historical", path="in.csv"),
        '[operator]\nservices = "s.xml"\n[derms]\nreference = true',
        s_xml=services,
        in_csv=grid.history(f"{name},bus", t1="1000,632"),
    )
    assert_shown(gridproof(*arguments), "out/operations.csv", "out/report.html")
    for each in Path("out").glob("*.csv"):
        shown_by(each)


def test_in_the_transactive_report(gridproof):
    with servers.http(lambda handler, _: servers.send(handler, ACTIVE.encode(), 500)) as url:
        Path(f"{ACTIVE}.toml").write_text(
            f'houses = 1\nduration = 600\n[[replace]]\ncomponent = "auction"\nurl = "{url}"'
        )
        assert_shown(gridproof("simulate", "transactive", f"{ACTIVE}.toml", "-o", "out"), "out/report.html")


def test_in_the_gateway_and_the_tap(gridproof):
    Path("s.xml").write_text(grid.one_service().replace(">ask<", f">{IN_XML}<").replace("15700", "21000"))
    assert_shown(gridproof("gateway", "translate", "s.xml", "--to", "webhook"))
    faces = face("up", "services", path="s.xml"), face("out", "bus")
    Path("gateway.toml").write_text("\n".join(['store = "g.db"', *faces, route("up", "out")]))
    with open_store(Path("g.db")) as store:
        store.enqueue("out", "event", "key", ACTIVE, ACTIVE, 0, 1)
        store.failed(store.waiting("out", "event", 1), ACTIVE, is_dead=True)
    assert_shown(gridproof("gateway", "dead"))
    assert_shown(gridproof("gateway", "dead", "--json"), printed=False)
    half = {"headers": {"content-type": ACTIVE}, "body": ACTIVE}
    call = {"time": "2026-01-01T00:00:00Z", "method": "GET", "url": f"/{ACTIVE}", "status": 200}
    records = {"format": 1, "kind": "gateway-tap", "protocol": "sep2"}, call | {"request": half, "reply": half}
    Path("t.jsonl").write_text("".join(f"{json.dumps(each)}\n" for each in records))
    assert_shown(ran := gridproof("validate", "t.jsonl", *REPORTS), printed=False)
    # A media type ends at its first semicolon.
    assert all("[bold]<blink>" in each for each in (ran.out, *(shown_by(Path(name)) for name in REPORTS[1::2])))


def test_in_the_doctor(gridproof):
    Path("gridproof.toml").write_text(f"[targets.{json.dumps(ACTIVE)}]\nfile = {json.dumps(ACTIVE)}")
    assert_shown(gridproof("doctor", "--json", "d.json"), "d.json")


@pytest.mark.parametrize(("kind", "name"), [(CsvJournal, "log.csv"), (XmlJournal, "log.xml")])
def test_in_a_meters_log(tmp_path, kind, name):
    with closing(kind(tmp_path / name, ACTIVE, append=False)) as journal:
        journal.add(Reading({"real_power": Decimal(1)}, time=1e9, identity=Identity(ACTIVE, ACTIVE, ACTIVE)), None)
        journal.mark_gap(1e9, 1e9 + 9, f"--><blink/>{ACTIVE}")
    assert MARKUP in shown_by(tmp_path / name)


def test_in_a_prompt(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n"))
    asyncio.run(PromptOperator().perform(Instruction("look", ACTIVE, {"ven": ACTIVE})))
    assert_inert(said := capsys.readouterr().err)
    assert said.count(MARKUP) == 2
