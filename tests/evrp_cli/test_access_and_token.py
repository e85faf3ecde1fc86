"""`evrp access` and `evrp token`, on files alone."""

import json
from contextlib import ExitStack

import pytest

from evrp_cli.commands.access import init_access, renew_access
from evrp_cli.commands.token import add_token, list_tokens, revoke_token
from evrp_model.errors import InputError
from evrp_model.io.files import write_json
from evrp_proto.endpoint import read_tokens
from evrpd.access.certificates import issue, read_identity
from evrpd.access.listener import configure_listener
from evrpd.access.tokens import digest, read_grants
from tests.support.processes import assert_one_line, run, started
from tests.support.towns import village


@pytest.fixture
def folder(tmp_path):
    init_access(tmp_path / "access", ["Depot.example", "127.0.0.1"], 10, None, None)
    return tmp_path / "access"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def identity(folder, name="server"):
    return read_identity(folder / f"{name}.pem", folder / f"{name}.key")


def test_init_keeps_its_secrets_private_and_overwrites_nothing(folder):
    before = contents(folder)

    again = run("evrp", "access", "init", "--dir", folder, "--host", "other")

    assert_one_line(again, 2, "exists already", "renew")
    assert contents(folder) == before
    readable = {path.name for path in (folder, *folder.iterdir()) if path.stat().st_mode & 0o077}
    assert readable == {"ca.pem", "server.pem"}


@pytest.mark.parametrize("host", ["depot:50051", "0.0.0.0", "", "a b", "dépôt"])
def test_a_bad_host_makes_nothing(tmp_path, host):
    with pytest.raises(InputError, match="--host"):
        init_access(tmp_path / "new", [host], 10, None, None)
    assert not (tmp_path / "new").exists()


def test_an_expired_certificate_is_refused_and_renewal_keeps_names_ca_and_tokens(folder):
    add_token(folder, ["van-1"], None, None, None)
    old = issue(identity(folder, "ca"), identity(folder).hosts, days=0)
    (folder / "server.pem").write_bytes(old.chain_pem)
    (folder / "server.key").write_bytes(old.key_pem)
    before = contents(folder)
    with pytest.raises(InputError, match=r"expired .* evrp access renew"):
        configure_listener("127.0.0.1:0", folder, None)

    assert run("evrp", "access", "renew", "--dir", folder).returncode == 0

    assert configure_listener("127.0.0.1:0", folder, None).access.expires > old.expires
    assert identity(folder).hosts == ["depot.example", "127.0.0.1"]
    identity(folder).chain[0].verify_directly_issued_by(identity(folder, "ca").chain[0])
    changed = {name for name, data in contents(folder).items() if data != before[name]}
    assert changed == {"server.pem", "server.key"}


def test_an_own_certificate_is_taken_only_with_its_key(folder, tmp_path):
    own = tmp_path / "own"
    with pytest.raises(InputError, match="is not the key of"):
        init_access(own, [], 10, folder / "server.pem", folder / "ca.key")

    init_access(own, [], 10, folder / "server.pem", folder / "server.key")

    assert identity(own).chain == identity(folder).chain
    with pytest.raises(InputError, match="--cert and --key"):
        renew_access(own, [], 10, None, None)


def test_a_fleet_gets_its_tokens_once_and_the_centre_only_their_hashes(folder, tmp_path, capsys):
    write_json(day := tmp_path / "day.json", village(vans=3))

    add_token(folder, fleet=day, out=(out := tmp_path / "fleet.tokens"))
    with pytest.raises(InputError, match="Name a new file"):
        add_token(folder, fleet=day, out=out)
    list_tokens(folder)

    lines, shown = read_tokens(out), "".join(capsys.readouterr())
    assert [(g.name, g.sha256) for g in read_grants(folder)] == [
        (f"van-{number}", digest(line.token)) for number, line in enumerate(lines, start=1)
    ]
    assert (len(lines), out.stat().st_mode & 0o777, "van-3" in shown) == (3, 0o600, True)
    assert not any(line.token in shown + str(contents(folder)) for line in lines)


def test_revoking_takes_all_that_is_named_or_nothing(folder):
    for _ in range(2):
        add_token(folder, ["van-1", "van-2"], None, None, None)
    with pytest.raises(InputError, match="no token for van 'van-9'"):
        revoke_token(folder, ["van-2", "van-9"], None, None)

    revoke_token(folder, ["van-1"], None, None)
    revoke_token(folder, token_id=read_grants(folder)[1].id)

    assert [bool(grant.revoked) for grant in read_grants(folder)] == [True, True, True, False]


def test_edits_at_the_same_time_lose_no_token(folder):
    add_token(folder, [f"van-{n}" for n in range(5_000)], None, None, None)  # Slow to rewrite.
    with ExitStack() as stack:
        command = "evrp", "token", "add", "--dir", folder, "--dispatcher"
        editors = [stack.enter_context(started(*command, name)) for name in "abcd"]
        tokens = [editor.communicate()[0].strip() for editor in editors]

    assert {grant.sha256 for grant in read_grants(folder)[5_000:]} == set(map(digest, tokens))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda body: body.update(version=3), "has format 3"),
        (lambda body: body.update(tokens={}), "is damaged"),
        (lambda body: body["tokens"][0].update(role="admin"), "is damaged"),
        (lambda body: body["tokens"][0].update(revoked=""), "is damaged"),
        (lambda body: body["tokens"][0].update(sha256=7), "is damaged"),
        (lambda body: body["tokens"].append(body["tokens"][0]), "is damaged"),
    ],
)
def test_a_token_file_that_is_not_sound_is_left_alone(folder, change, words):
    add_token(folder, ["van-1"], None, None, None)
    change(body := json.loads((folder / "tokens.json").read_text()))
    (folder / "tokens.json").write_text(json.dumps(body))

    with pytest.raises(InputError, match=words):
        add_token(folder, ["van-2"], None, None, None)
    assert json.loads((folder / "tokens.json").read_text()) == body
