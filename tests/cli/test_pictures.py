import sys

import pytest

from fastbgvcf import InputError
from fastbgvcf.cli.pictures import check_picture, new_figure, save_figure

pytest.importorskip("matplotlib")


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml"), ("a.jpg", b"\xff\xd8")],
)
def test_the_extension_sets_the_format(tmp_path, name, start):
    save_figure(new_figure()[0], tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.docx", "must end in"), ("a", "must end in"), ("no/a.png", "folder"), ("in.png", "input")],
)
def test_a_bad_destination_is_refused_early_and_late(tmp_path, name, message):
    source = tmp_path / "in.png"
    source.write_text("samples")
    with pytest.raises(InputError, match=message):
        check_picture(tmp_path / name, [source])
    with pytest.raises(InputError, match=message):
        save_figure(new_figure()[0], tmp_path / name, [source])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["samples"]


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(InputError, match="pip install matplotlib"):
        check_picture(tmp_path / "a.png")
