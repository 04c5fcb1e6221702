import json

import pytest

from crudeflow import Case, InputError, load_case, load_schedule, save
from crudeflow.files.load import shipped_cases
from tests import tiny


def faults(tmp_path, content, name="plant.json"):
    path = tmp_path / name
    path.write_bytes(
        content
        if isinstance(content, bytes)
        else (content if isinstance(content, str) else json.dumps(content)).encode()
    )
    with pytest.raises(InputError) as caught:
        load_case(path)
    assert all(message.startswith(str(path)) for message in caught.value.messages)
    return [message.removeprefix(str(path)) for message in caught.value.messages]


@pytest.mark.parametrize("suffix", [".json", ".yaml"])
@pytest.mark.parametrize("name", ["small", "wu", "wu-waxy", "hou", "coast-30d"])
def test_cases_survive_saving(tmp_path, name, suffix):
    case = load_case(name).replace(start="2026-03-01T06:00+01:00")
    save(case, tmp_path / f"copy{suffix}")
    assert load_case(tmp_path / f"copy{suffix}") == case
    assert [path.name for path in tmp_path.iterdir()] == [f"copy{suffix}"]


def test_shipped_cases_are_named_after_their_files():
    assert all(load_case(name).name == name for name in shipped_cases())


def test_a_schedule_keeps_keys_of_its_own(tmp_path):
    data = {"format": 1, "by": "night shift", "movements": [tiny.schedule().movements[0].to_data() | {"note": "slow"}]}
    (tmp_path / "a.json").write_text(json.dumps(data))
    save(load_schedule(tmp_path / "a.json"), tmp_path / "b.json")
    assert json.loads((tmp_path / "b.json").read_text()) == data


def test_every_fault_is_reported_at_once_with_its_line(tmp_path):
    text = shipped_cases()["small"].read_text()
    for old, new in [
        ("horizon: 120", "horizon: .inf"),
        ("Port2, capacity", "Port2, capcity"),
        ("{Light: 18500}", "{Light: 28500}"),
        ("name: Feed3", "name: Feed2"),
        ("max_rate: 1000", "max_rate: -1000"),
        ("Heavy: 3", "Hevy: 3"),
    ]:
        text = text.replace(old, new)
    assert faults(tmp_path, text, "plant.yaml")[:7] == [
        ", line 5: horizon: must be a finite number, not 'inf'",
        ", line 13: tanks[Port2].capcity: unknown field 'capcity'; did you mean 'capacity'?",
        ", line 14: tanks[Feed1].contents: overfull: holds 28,500, but its capacity is 20,000",
        ", line 16: tanks[Feed2].name: duplicate name 'Feed2': row 4 of tanks has it",
        ", line 18: pipelines[Line].max_rate: must be above 0, not '-1000'",
        ", line 20: distillers[CDU].crudes.Hevy: unknown crude 'Hevy'; did you mean 'Heavy'?",
        ", line 24: links[3].to[3]: unknown equipment 'Feed3'; did you mean 'Feed2'?",
    ]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"format": 2}, "format: this release reads format 1, not 2"),
        ({"horizon": True}, "must be a number, not true"),
        ({"horizon": float("nan")}, "must be a finite number"),
        ({"horizon": None}, "horizon: is required"),
        ({"start": "03/04/2026"}, "must be an ISO date"),
        ({"objective": ["thruput"]}, "did you mean 'throughput'?"),
        ({"tanks": "S"}, "tanks: must be a list"),
        ({"S": {"contents": {"A": 1, "B": 1}}}, "needs 'mixing: true'"),
        ({"S": {"heel": 201}}, "201 is above its capacity"),
        ({"S": {"demand": [5, 1]}}, "the low end, 5, is above the high end, 1"),
        ({"S": {"demand": 5}}, "must be a range"),
        ({"S": {"limits": {"sulphur": [0, 1]}}}, "did you mean 'sulfur'?"),
        ({"S": {"name": "S\x1b[2J"}}, "control character"),
        ({"T1": {"running": True}}, "a running tank cannot settle"),
        ({"V": {"name": "S"}}, "duplicate name 'S'"),
        ({"V": {"deadline": 1}}, "above its deadline"),
        ({"V": {"cargo": [{"crude": "B", "quantty": 1}]}}, "did you mean 'quantity'?"),
        ({"D": {"feeding": "S"}}, "no link leads from S to D"),
        ({"D": {"max_inlets": 2}}, "overlap: needs max_inlets 1"),
        ({"D": {"max_rate": None, "derating": {"sulfur": 1}}}, "derating: needs max_rate"),
        ({"D": {"parcels": []}, "T2": {"mixing": True}}, "neither mix nor run"),
        ({"D": {"modes": {"a": {"tanks": ["T1"], "never_after": ["z"]}}}}, "unknown mode 'z'"),
        ({"mode_combinations": [{"D": "a"}]}, "unknown mode of D 'a'"),
        ({"mixing_costs": {"tank": {"A": {"Z": 1}}}}, "unknown crude 'Z'"),
        ({"more_links": [{"from": "D", "to": "S"}]}, "D is a distiller"),
        ({"more_links": [{"from": "V", "to": "S", "max_rate": 3}]}, "also in link 1, with other figures"),
        ({"outages": [{"equipment": "S", "start": 0, "end": 1e-5, "every": 1e-4}]}, "repeats more than"),
    ],
)
def test_bad_cases(tmp_path, changes, expected):
    assert any(expected in message for message in faults(tmp_path, tiny.data(**changes)))


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [{f'*a{i - 1}, ' * 9}]\n" for i in range(1, 12))


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.json", "", "empty"),
        ("a.json", '{"format": 1,\n "horizon" 3}', "line 2: not valid JSON"),
        ("a.json", '{"format": 1,\n "format": 1}', "line 2: 'format' is given twice"),
        ("a.json", "[1]", "must be a table of fields"),
        ("a.json", "[" * 100_000, "nested"),
        ("a.yaml", "a: [1\nb: 2", "line 2: not valid YAML"),
        ("a.yaml", "a: &a [*a]", "nested"),
        ("a.yaml", BOMB, "aliases"),
    ],
    ids=range(8),
)
def test_unreadable_files(tmp_path, name, content, expected):
    assert expected in faults(tmp_path, content, name)[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "a.json").write_text(json.dumps(tiny.data(name="Öl"), ensure_ascii=False), encoding=encoding)
    assert load_case(tmp_path / "a.json") == tiny.case(name="Öl")


def test_yaml_names_stay_as_typed(tmp_path):
    text = shipped_cases()["small"].read_text().replace("Port1", "NO").replace("Port2", "010").replace("Feed3", "1e3")
    (tmp_path / "a.yaml").write_text(text)
    case = load_case(tmp_path / "a.yaml")
    assert [tank.name for tank in case.tanks] == ["NO", "010", "Feed1", "Feed2", "1e3"]
    save(case, tmp_path / "b.yaml")
    assert load_case(tmp_path / "b.yaml") == case


def test_null_means_the_default():
    assert tiny.case(berths=None, S={"heel": None}, D={"crudes": None}) == tiny.case()


def test_a_case_is_validated_however_it_is_made():
    with pytest.raises(InputError, match="unknown metric"):
        tiny.case().replace(objective=["speed"])
    with pytest.raises(InputError, match="overfull"):
        Case(**tiny.data(S={"capacity": 1}))


def test_a_misspelt_shipped_case():
    with pytest.raises(InputError, match="did you mean the shipped case 'wu-waxy'"):
        load_case("wu-waxi")


@pytest.mark.parametrize(("fields", "words"), [("capacity: 12,000", "comma"), ("capacity: 12, hel: null", "'heel'")])
def test_a_stray_key_without_a_value_is_not_dropped(tmp_path, fields, words):
    text = shipped_cases()["small"].read_text().replace("tanks:\n", f"tanks:\n  - {{name: Extra, {fields}}}\n", 1)
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_case(tmp_path / "a.yaml")
