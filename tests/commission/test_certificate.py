import hashlib
import tomllib
from pathlib import Path

from station_model.certificates import application_uri, load_certificate, load_key, names_host


def test_it_makes_a_pair_and_prints_the_lines_for_the_station_file(loadshare, tmp_path):
    arguments = (
        "certificate",
        "--out",
        tmp_path / 'a "b"',
        "--uri",
        "urn:ridge:optimizer",
        "--host",
        "10.1.2.3",
    )
    status, out, _ = loadshare(*arguments)
    paths = {key: Path(path) for key, path in tomllib.loads(out.partition("\n\n")[2]).items()}
    certificate = load_certificate(paths["certificate"])
    assert status == 0
    assert load_key(paths["private_key"], None, certificate).key_size == 2048
    assert application_uri(certificate) == "urn:ridge:optimizer"
    assert names_host(certificate, "10.1.2.3")
    assert hashlib.sha1(paths["certificate"].read_bytes()).hexdigest().upper() in out
    status, _, error = loadshare(*arguments)
    assert (status, load_certificate(paths["certificate"])) == (2, certificate)
    assert "exists" in error


def test_bad_input_exits_2_and_leaves_no_file(plc, loadshare, tmp_path):
    for arguments, cause in (
        (["--name", "../up"], "holds a folder"),
        (["--name", "x" * 100], "Cannot make a certificate"),
        (["--name", "x" * 300], "Cannot make a certificate"),
        (["--uri", "not a uri"], "urn:"),
        (["--server", plc.endpoint], "offers no security policy"),
    ):
        status, _, error = loadshare("certificate", "--out", tmp_path / "out", *arguments)
        assert status == 2
        assert cause in error
    assert list(tmp_path.iterdir()) == []
