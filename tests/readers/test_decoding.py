"""Bytes become the text that was saved, even when there is too little of it to look like prose."""

import pytest

from splitbench.errors import InputError
from splitbench.readers import ReadOptions
from splitbench.readers.decoding import decode
from splitbench.readers.source import Source


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("text", ["½\n−2", "±σ,½\n1,-3", "Å,Å\n2.5,2.5\n", "# coding: cp1252\né\n1\n"])
def test_short_unicode_text_is_decoded_exactly(text, encoding):
    decoded = decode("data", text.encode(encoding))
    assert decoded.text == text
    assert not decoded.guessed


@pytest.mark.parametrize(
    ("name", "encoding"), [("°C", "cp1252"), ("вес", "cp1251"), ("Ťź", "cp1250"), ("重さ", "shift_jis")]
)
def test_the_numbers_survive_in_any_code_page(name, encoding):
    decoded = decode("data", f"{name}\n-3\n2.5\n".encode(encoding))
    assert decoded.text.endswith("\n-3\n2.5\n")
    assert decoded.guessed


def test_a_byte_order_mark_takes_precedence_over_the_named_encoding():
    assert decode("data", "é\n".encode("utf-16"), "cp1251").text == "é\n"


def test_bytes_that_contradict_the_stated_encoding_are_refused():
    with pytest.raises(InputError, match="data, row 2: not valid utf-8"):
        decode("data", b"1\n\xe9\n", "utf-8")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("text", ["größe\n1\n", "1\n2\n", "½\n−2", "x;y\n1,5;2\n" * 500])
def test_utf_16_without_a_byte_order_mark_is_read(text, encoding):
    assert decode("data", text.encode(encoding)).text == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_the_beginning_of_a_file_ends_between_characters(encoding):
    text = "name,value\n" + "é😀,−1\n" * 9
    source = Source("data", text.encode(encoding), ReadOptions())
    for size in range(40, 70):
        assert text.startswith(source.beginning(size).read_text())


def test_a_nul_within_text_is_refused_with_its_row():
    with pytest.raises(InputError, match="data, row 3: the control character"):
        decode("data", b"a\n1\n2\0\n")
