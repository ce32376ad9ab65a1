"""Where settings come from, seen by which data directory a command creates."""

import pytest

CREATE = "tokens create --scope read"


def folders(parent):
    return {path.name for path in parent.iterdir() if path.is_dir()}


def test_a_flag_beats_a_variable_which_beats_the_file(run_json, tmp_path, monkeypatch):
    def newly_used(flags=""):
        before = folders(tmp_path)
        run_json(f"{CREATE} {flags}")
        return folders(tmp_path) - before

    assert newly_used() == {"wheeltap-data"}
    (tmp_path / "settings.toml").write_text('data_dir = "by-file"')
    monkeypatch.setenv("WHEELTAP_CONFIG", "settings.toml")
    monkeypatch.setenv("WHEELTAP_DATA_DIR", "")
    assert newly_used() == {"by-file"}
    monkeypatch.setenv("WHEELTAP_DATA_DIR", "by-variable")
    assert newly_used("--data-dir by-flag") == {"by-flag"}
    assert newly_used() == {"by-variable"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_file_may_be_saved_as_windows_saves_it(run_json, tmp_path, encoding):
    text = '# Depot\r\nData-Dir = "dépôt"\r\n'
    (tmp_path / "settings.toml").write_bytes(text.encode(encoding))

    run_json(f"{CREATE} --config settings.toml")

    assert folders(tmp_path) == {"dépôt"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("prot = 8080", "names 'prot', which is not a setting"),
        ("[serve]\nport = 8080", "names 'serve'"),
        ('port = "eighty"', "port"),
        ("window = 5", "window"),
        ('webhooks = ["http://127.0.0.1/hook"]', "webhook_secret must be set"),
    ],
)
def test_a_wrong_file_is_explained(run, tmp_path, text, cause):
    (tmp_path / "settings.toml").write_text(text)

    outcome = run(f"{CREATE} --config settings.toml")

    assert outcome.status == 2
    (line,) = outcome.stderr.splitlines()
    assert cause in line
    assert not folders(tmp_path)


@pytest.mark.parametrize(("name", "value"), [("warmup", "-1"), ("columns", "a=b"), ("role", "x")])
def test_a_wrong_variable_is_explained(run, monkeypatch, name, value):
    monkeypatch.setenv(f"WHEELTAP_{name.upper()}", value)

    outcome = run(CREATE)

    assert outcome.status == 2
    (line,) = outcome.stderr.splitlines()
    assert name in line
