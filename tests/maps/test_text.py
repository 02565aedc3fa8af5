import string
from itertools import product

import pytest

from station_model.errors import InputError
from station_model.file.problems import key_lines
from station_model.file.reader import parse_toml
from station_model.text import decode, read_secret


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_text_is_never_misread_however_little_it_is_like_prose(encoding):
    words = ["°C", "m³/h", "Kårstø", "€é", "\xa0"] + ["Δp", "压力", "Давление"] * (encoding != "cp1252")
    for start, word, rows in product(["", *string.printable], words, (1, 300)):
        text = f"{start}{word}\t" + "9290.89\r\n" * rows
        assert decode(text.encode(encoding), "it") == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_secret_is_utf_8_with_or_without_a_mark(tmp_path, encoding):
    (file := tmp_path / "secret").write_bytes(" Δp§ü \r\n".encode(encoding))
    assert read_secret(file) == " Δp§ü "


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_secret_is_never_guessed_at_or_shown(tmp_path, encoding):
    (file := tmp_path / "secret").write_bytes("hunter§ü".encode(encoding))
    with pytest.raises(InputError, match=r"secret: it is not UTF-8 text; save it as UTF-8$"):
        read_secret(file)


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "\u2009", "\u3000", "\u200b"])
def test_pasted_spaces_count_as_plain_ones_outside_quotes(space):
    text = """# it's\n_\n__a_=_"x_\\"_y"_# "\nb_= ['_',_'''\n_''']_\nc =_1\n""".replace("_", space)
    assert parse_toml(text, "s") == {"a": f'x{space}"{space}y', "b": [space, space], "c": 1}
    assert key_lines(text) == {("a",): 3, ("b",): 4, ("c",): 6}
