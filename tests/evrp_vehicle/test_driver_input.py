import asyncio
import os

import pytest

from evrp_model.errors import InputError
from evrp_vehicle.nmea.address import Address, AddressKind
from evrp_vehicle.nmea.decoder import Decoder
from evrp_vehicle.nmea.ports import Port
from evrp_vehicle.nmea.readings import DriverCommand
from evrp_vehicle.nmea.sentences import MAX_SENTENCE_CHARACTERS, sentence, text_sentence
from evrp_vehicle.nmea.text import decode_text
from evrp_vehicle.unit import command_parser, driver_lines
from evrp_vehicle.unit.checkpoint import Checkpoint, CheckpointFile
from evrp_vehicle.unit.command_parser import CommandRejected

NAMES = {name: name for name in ("A", "Bakery", "Bakery 2", "Müller", "17", "p", "P")}


def read(line):
    command = command_parser.parse_line(
        decode_text(line if isinstance(line, bytes) else line.encode())
    )
    return (command.verb, *command_parser.split_order(command, NAMES))


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("failed A nobody home", ("failed", "A", "nobody home")),
        ("\ufeff Failed\ta:  nobody\xa0home ", ("failed", "A", "nobody home")),
        ("failed here gate locked", ("failed", "", "gate locked")),
        ("failed", ("failed", "", "")),
        ("failed bakery 2 closed", ("failed", "Bakery 2", "closed")),
        ('failed "Bakery" 2 dogs', ("failed", "Bakery", "2 dogs")),
        ("done;Müller".encode("cp1252"), ("done", "Müller", "")),
        ("done Mu\u0308ller", ("done", "Müller", "")),
        ("weight 32,5 kg", ("weight", "", "32,5 kg")),
        ("weight 17 3", ("weight", "17", "3")),
        ("weight Bakery 2 kg", ("weight", "Bakery", "2 kg")),
        ("weight p 3", ("weight", "p", "3")),
    ],
)
def test_a_line_is_read_as_it_was_meant(line, meant):
    assert read(line) == meant


@pytest.mark.parametrize(
    ("line", "why"),
    [("delivered A", "not understood"), ("failed AA nobody home", "no order 'AA'")],
)
def test_a_slip_of_the_finger_fails_no_other_stop(line, why):
    with pytest.raises(CommandRejected, match=why):
        read(line)


def test_a_weight_is_in_kg_or_pounds_and_is_never_guessed():
    assert [command_parser.parse_weight_kg(text) for text in ("32.5", "32,5kg", "10 LB")] == [
        32.5,
        32.5,
        4.536,
    ]
    for text in ("", "-1", "nan", "1,250", "3 t"):
        with pytest.raises(CommandRejected, match="weight"):
            command_parser.parse_weight_kg(text)


def test_sentences_carry_commands_and_an_answer_is_no_command():
    answer = text_sentence("REFUSED", "no order 'ü*', " * 20)
    data = sentence("PEVRP", "FAILED", "M^FCller^2C 2", "out", " dog") + answer
    data += sentence("PEVRP", "WEIGHT", "", "32.5") + sentence("PEVRP", "DONE")
    data += sentence("PEVRP", "DONE", "A").replace(b",A", b",B")

    assert len(answer) == MAX_SENTENCE_CHARACTERS
    assert Decoder().feed(data) == [
        DriverCommand("failed", "out, dog", "Müller, 2"),
        DriverCommand("weight", "32.5", ""),
        DriverCommand("done", "", ""),
    ]


def test_a_file_gives_each_new_line_once_also_over_a_restart(tmp_path, monkeypatch):
    monkeypatch.setattr(driver_lines, "UNENDED_S", float("inf"))
    path, checkpoint, said = tmp_path / "driver.txt", Checkpoint(), []
    file = driver_lines.GrowingFile(path, checkpoint, said.append)

    def poll(text):
        path.write_text(text)
        return file.poll()

    assert poll("old\n") == []
    assert poll("old\none\nweight P 3") == ["one"]
    assert poll("old\none\nweight P 32\n") == ["weight P 32"]
    file = driver_lines.GrowingFile(path, checkpoint, said.append)
    assert poll("old\none\nweight P 32\nwhile off") == ["while off"]
    assert (poll("afresh\n"), said) == (["afresh"], [])
    assert poll("edited\nafresh\n") == [] != said


def test_a_named_pipe_takes_one_writer_after_another(tmp_path):
    os.mkfifo(path := tmp_path / "driver")

    async def talk():
        heard = driver_lines.pipe_lines(Address("", AddressKind.PIPE, str(path)))
        for line in ("done A", "done B"):
            written = asyncio.to_thread(path.write_text, line + "\n")
            assert (await asyncio.gather(anext(heard), written))[0] == line
        await heard.aclose()

    asyncio.run(talk())


def test_half_a_line_from_a_lost_port_is_dropped():
    parts = [b"done A\ndone Bakery", b"done Bakery 2\n"]

    def serve(_, writer):
        writer.write(parts.pop(0) if parts else b"")
        writer.close()

    async def listen():
        async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
            address = Address("", AddressKind.TCP, *server.sockets[0].getsockname())
            heard = driver_lines.port_lines(Port(address, print, is_source=False))
            return [await anext(heard), await anext(heard)]

    assert asyncio.run(listen()) == ["done A", "done Bakery 2"]


def test_another_programs_file_is_not_taken_for_the_checkpoint(tmp_path):
    (path := tmp_path / "scenario.json").write_text('{"version": 1}')
    with pytest.raises(InputError, match="no bridge wrote it"):
        CheckpointFile(path, print).read()
