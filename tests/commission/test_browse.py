import json

import pytest
from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.internal_session import InternalSession

from tests.link.driving import dead_endpoint
from tests.link.field import NAMESPACE, TAGS, write_station


def test_it_lists_each_variable_with_its_type_unit_and_access(plc, loadshare):
    plc.reset(units={"C-101.speed_bias": "rpm", "demand": "\x1b[2J[red]"}, limit=5)
    plc.status = {"clock": "BadNoCommunication"}
    status, out, _ = loadshare("browse", plc.endpoint)
    rows = [line.split() for line in out.splitlines()]
    assert status == 0
    assert f'namespace = "{NAMESPACE}"' in out
    assert sum(row[0].startswith("i=6") for row in rows if row) == len(TAGS)
    assert ["i=6013", "Float", "rpm", "read/write", "0", "Program/C-101.speed_bias"] in rows
    assert ["i=6006", "UInt32", "read", "BadNoCommunication", "Program/clock"] in rows
    assert r"\x1b[2J[red]" in out
    assert plc.writes == []


def test_it_can_be_narrowed_and_says_when_there_is_more(plc, loadshare, tmp_path):
    def listed(target, *options):
        listing = json.loads(loadshare("browse", target, "--json", *options)[1])
        return [row["path"] for row in listing["variables"]], listing["complete"]

    unfinished = tmp_path / "station.toml"
    unfinished.write_text(f'[plant]\nendpoint = "{plc.endpoint}"\nsecurity = "none"\n', encoding="utf-16")
    assert listed(unfinished, "--find", "POWER") == (["Program/C-101.power", "Program/C-102.power"], True)
    start = f"nsu={NAMESPACE};i=6000"
    assert listed(plc.endpoint, "--from", start, "--limit", 2) == (["delivered", "demand"], False)


def test_bad_input_exits_2_and_names_the_cause(plc, loadshare):
    with dead_endpoint() as dead:
        for arguments, cause in (
            ([dead], "connection refused"),
            (["127.0.0.1:4840"], "opc.tcp://host:4840"),
            (["absent.toml"], "Cannot read absent.toml"),
            ([plc.endpoint, "--from", f"nsu={NAMESPACE};i=1"], "has no node"),
        ):
            status, out, error = loadshare("browse", *arguments)
            assert (status, out) == (2, "")
            assert cause in error


def refused(name):
    return ua.BrowseResult(ua.StatusCode(getattr(ua.StatusCodes, name)))


@pytest.fixture
def quirk(monkeypatch):
    """quirk(answer): the folder Program is browsed by `answer(result, page)`, which gives the pages."""
    browse, later = InternalSession.browse, {}

    def page(pages):
        if pages[1:]:
            pages[0].ContinuationPoint = point = str(id(pages)).encode()
            later[point] = pages[1:]
        return pages[0]

    def install(answer):
        async def first(session, asked):
            size, asked.RequestedMaxReferencesPerNode = asked.RequestedMaxReferencesPerNode, 0
            results = zip(asked.NodesToBrowse, await browse(session, asked), strict=True)
            return [page(answer(r, size)) if item.NodeId.Identifier == 6000 else r for item, r in results]

        async def then(session, asked):
            return [page(later.pop(point)) for point in asked.ContinuationPoints]

        monkeypatch.setattr(InternalSession, "browse", first)
        monkeypatch.setattr(InternalSession, "browse_next", then)

    return install


def in_pages(result, size):
    if not 0 < size <= 10:
        raise ServiceError(ua.StatusCodes.BadResponseTooLarge)
    found = result.References
    return [ua.BrowseResult(References=found[i : i + size]) for i in range(0, len(found), size)]


LOST = "BadContinuationPointInvalid"


@pytest.mark.parametrize(
    ("answer", "unlisted"),
    [
        (lambda result, size: [ua.BrowseResult(), ua.BrowseResult(), result], {}),
        (lambda result, size: [ua.BrowseResult(), result if size else refused(LOST)], {}),
        (in_pages, {}),
        (lambda result, size: [ua.BrowseResult(), refused(LOST)], {"Program": LOST}),
        (lambda result, size: [refused("BadUserAccessDenied")], {"Program": "BadUserAccessDenied"}),
    ],
    ids=["empty pages", "a point lost once", "too large", "always lost", "denied"],
)
def test_it_lists_all_or_says_what_it_could_not(plc, loadshare, quirk, answer, unlisted):
    quirk(answer)
    listing = json.loads(loadshare("browse", plc.endpoint, "--json")[1])
    assert (listing["complete"], listing["unlisted"]) == (not unlisted, unlisted)
    assert len(listing["variables"]) == (0 if unlisted else len(TAGS))
    for folder, status in unlisted.items():
        assert f"did not list all of {folder}: {status}" in loadshare("browse", plc.endpoint)[2]


def test_a_folder_may_be_larger_than_the_server_s_largest_request(plc, loadshare, monkeypatch):
    monkeypatch.setattr(plc.server.bserver.limits, "max_message_size", 8000)
    for i in range(150):
        plc.add(f"Channel1.Device1.A tag with a name that is as long as some are.{i}", 1.0)
    listing = json.loads(loadshare("browse", plc.endpoint, "--json")[1])
    assert (listing["complete"], len(listing["variables"])) == (True, 150 + len(TAGS))


def test_check_finds_tags_that_a_gateway_knows_only_once_their_folder_was_browsed(
    plc, loadshare, quirk, tmp_path
):
    def reveal(result, size):
        plc.status = {}
        return [result]

    quirk(reveal)
    plc.status = dict.fromkeys(TAGS, "BadNodeIdUnknown")
    assert loadshare("check", write_station(tmp_path, plc.endpoint), "--seconds", 0)[0] == 0
