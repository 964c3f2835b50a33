import bz2
import gzip
import os

import pytest

from cobra_mp._support import files
from cobra_mp.errors import CobraMPError, FileFormatError

TEXT = "débit µ €\nsecond line\n"


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, newline, pack):
    (tmp_path / "a file").write_bytes(pack(TEXT.replace("\n", newline).encode(encoding)))
    assert files.read_text(tmp_path / "a file") == TEXT


@pytest.mark.parametrize(
    ("reader", "content", "message"),
    [
        (files.read_text, gzip.compress(b"x" * 999)[:-12], "cut short"),
        (files.read_text, gzip.compress(b"x" * 999)[:-8] + b"\1" * 8, "damaged"),
        (files.read_text, b"PK\3\4 workbook", "save the sheet as CSV"),
        (files.read_text, b"\x80\x04\x95\0\0 pickled", "binary"),
        (files.read_json, b" ", "empty"),
        (files.read_json, b'{"a": [1, 2], "b": "x', "cut short"),
        (files.read_json, b'{"a": [1, 2]', "cut short"),
        (files.read_json, b"<sbml/>", "not JSON"),
        (files.read_json, b'{"a": 1, "a": 2}', "'a' stands twice"),
        (files.read_json, b"[" * 10**6, "nests more than 200"),
        (files.read_xml, b"<a>" * 10**6, "nests more than 200"),
        (files.read_xml, b"<a><b>", "not whole"),
        (files.read_xml, b'<!DOCTYPE a [<!ENTITY e "text">]><a>&e;</a>', "entity 'e'"),
    ],
    ids=range(13),
)
def test_a_refusal_names_its_cause(tmp_path, reader, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(FileFormatError, match=message):
        reader(tmp_path / "file")


def test_brackets_in_strings_are_not_nesting(tmp_path):
    (tmp_path / "file").write_text('["\\\\", "\\"' + "[" * 999 + '"]')
    assert files.read_json(tmp_path / "file") == ["\\", '"' + "[" * 999]


def test_xml_follows_its_declared_encoding(tmp_path):
    declared = '\n<?xml version="1.0" encoding="ISO-8859-7"?><a>λ</a>'
    (tmp_path / "file").write_bytes(declared.encode("iso-8859-7"))
    assert files.read_xml(tmp_path / "file") == '<?xml version="1.0" encoding="UTF-8"?><a>λ</a>'


def test_a_missing_file_is_both_kinds_of_error(tmp_path):
    with pytest.raises(FileNotFoundError, match="nowhere") as caught:
        files.read_text(tmp_path / "nowhere")
    assert isinstance(caught.value, CobraMPError)


def test_an_interrupted_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    path = tmp_path / "result.json.gz"
    files.write_text(path, "old")

    def interrupt(descriptor):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        files.write_text(path, "new")
    assert gzip.decompress(path.read_bytes()) == b"old"
    assert list(tmp_path.iterdir()) == [path]
