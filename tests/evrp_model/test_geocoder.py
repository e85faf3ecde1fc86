"""A firm's own Nominatim or Photon, as a mock that answers in their documented shapes."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from evrp_model.addresses.book import AddressBook
from evrp_model.errors import InputError

HOUSE = {"street": "Kirchweg", "housenumber": "5", "postcode": "2222", "city": "Seewil"}


@pytest.fixture(params=["nominatim", "photon"])
def server(request, tmp_path):
    """It answers with its `places`, or with its `body` if that is set."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            mock.asked.append((url.path, parse_qs(url.query)))
            features = [
                {
                    "geometry": {"type": "Point", "coordinates": [9.0, 47.0 + number / 10]},
                    "properties": {"geocoding": place} if mock.kind == "nominatim" else place,
                }
                for number, place in enumerate(mock.places)
            ]
            self.send_response(200)
            self.end_headers()
            self.wfile.write(mock.body or json.dumps({"features": features}).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as mock:
        mock.kind, mock.asked, mock.places, mock.body = request.param, [], [], b""
        threading.Thread(target=mock.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{mock.server_port}/geo"
        (tmp_path / "server.json").write_text(json.dumps({"kind": mock.kind, "url": url}))
        with AddressBook(tmp_path) as mock.book:
            yield mock
        mock.shutdown()


def test_the_very_house_is_sure(server):
    server.places = [HOUSE]

    assert server.book.find("5 Kirchweg & Co, Seewil")[0].address == "Kirchweg 5, 2222 Seewil"
    assert server.book.find("Kirchweg 5, Seewil")[0][1:4] == (47.0, 9.0, "")
    path, query = server.asked[0]
    assert path == {"nominatim": "/geo/search", "photon": "/geo/api"}[server.kind]
    assert query["q"] == ["5 Kirchweg & Co, Seewil"]


@pytest.mark.parametrize(
    ("text", "places", "words"),
    [
        ("Kirchweg 7, Seewil", [HOUSE], "lacks number 7"),
        ("Kirchweg 5", [HOUSE, HOUSE | {"city": "Oberdorf"}], "may also be"),
        ("Kirchweg 5, Seewil", [{"type": "street", "name": "Kirchweg", "city": "Seewil"}], "lacks"),
        ("Church Lane 5, Seewil", [HOUSE], "server's guess"),
    ],
)
def test_whatever_else_the_server_offers_is_doubtful(server, text, places, words):
    server.places = places

    assert words in server.book.find(text)[0].doubt


def test_suggestions_are_the_servers_and_no_answer_is_no_match(server):
    assert server.book.find("Kirchweg 5") == []
    server.places = [HOUSE]
    assert [match.address for match in server.book.suggest("Kir")] == ["Kirchweg 5, 2222 Seewil"]


@pytest.mark.parametrize("body", [b"<html>", b"[]", b'{"features": [{"properties": 1}]}'])
def test_another_kind_of_server_gets_a_clear_error(server, body):
    server.body = body

    with pytest.raises(InputError, match=f"no {server.kind.capitalize()} answers at 127.0.0.1"):
        server.book.find("Kirchweg 5")
