"""A file gets the content that its name promises, whole or not at all."""

import errno
import os
import tempfile
from pathlib import Path

import pytest

from crudeflow import InputError, load_case, save
from crudeflow.desk.draft import Draft
from crudeflow.desk.project import Project
from tests import tiny


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def full(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("suffix", [".html", ".HTM", ".pdf", ".xml", ".png", ".docx", ".xls", ".tsv", ".zip", ".md"])
def test_the_suffix_of_another_format_is_refused(suffix, tmp_path):
    with pytest.raises(InputError, match="files are not written"):
        save(tiny.schedule(), tmp_path / f"x{suffix}", tiny.case())
    assert not files_in(tmp_path)


def test_a_suffix_that_names_no_format_gets_json(tmp_path):
    save(tiny.case(), tmp_path / "plant.v2")
    assert load_case(tmp_path / "plant.v2") == tiny.case()


@pytest.mark.parametrize(("name", "room"), [("plant.xlsx", 0), ("plant.yaml", 0), ("plant", 2)])
def test_a_full_disk_leaves_the_old_files_whole(name, room, tmp_path, monkeypatch):
    save(tiny.case(), tmp_path / name)
    before, flushes = files_in(tmp_path), iter([os.fsync] * room)
    monkeypatch.setattr(os, "fsync", lambda file: next(flushes, full)(file))
    with pytest.raises(InputError, match="cannot be written: No space left"):
        save(tiny.case(horizon=19), tmp_path / name)
    assert files_in(tmp_path) == before


def test_a_full_temporary_folder_is_named_as_a_full_disk(tmp_path, monkeypatch):
    monkeypatch.setattr("openpyxl.worksheet._writer.create_temporary_file", full)
    with pytest.raises(InputError, match=r"plant\.xlsx: cannot be written: No space left"):
        save(tiny.case(), tmp_path / "plant.xlsx")


def test_the_desk_stages_its_files_beside_their_places(tmp_path, monkeypatch):
    save(tiny.case(), tmp_path / "plant.yaml")
    moves, replace = [], Path.replace
    monkeypatch.setattr(tempfile, "mkdtemp", full)
    monkeypatch.setattr(Path, "replace", lambda old, new: moves.append((old, new)) or replace(old, new))
    written = Project(str(tmp_path / "plant.yaml"), None).save(Draft(tiny.case(horizon=19), tiny.schedule()))
    assert set(written) <= {new for old, new in moves if old.parent == new.parent}
    assert load_case(tmp_path / "plant.yaml").horizon == 19
