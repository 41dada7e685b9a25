"""The host code, against the simulated board top through its UART pins."""

import os
import re
import threading

import pytest

from spotbeam.errors import InputError, ToolError
from spotbeam.registry import CORES, make_params
from spotbeam_hdl.boards.catalogue import BOARDS
from spotbeam_hdl.boards.host import BoardLink
from spotbeam_hdl.boards.pll import Pll
from spotbeam_hdl.boards.top import board_design
from spotbeam_hdl.bus import register_map, uart
from spotbeam_hdl.verilog import Design
from spotbeam_tb.board import SimulatedBoard
from spotbeam_tb.verify import bench_sizes

# A slow clock makes a UART bit fewer clocks to simulate.
PLL = Pll.nearest(BOARDS["ecp5-evn"], 20)
SMALL = make_params("precoder", {"feeds": 2, "beams": 2})


@pytest.mark.parametrize("core", CORES)
def test_the_self_test_matches_the_model(rng, core):
    params = bench_sizes(core)[-1]
    link = BoardLink(SimulatedBoard(params, PLL), params)
    flowing = link.self_test(params.example_coefficients(rng), 3000, seed=5)
    stalled = link.self_test(params.example_coefficients(rng), 2000, seed=6, stall=True)
    assert flowing.board == flowing.model
    assert stalled.board == stalled.model
    assert flowing.board["signature"] != stalled.board["signature"]
    steps = 3000
    if core == "gateway":  # a clock for each symbol of the labels before the last
        frames, labels = divmod(2999, params.output_edges.size - 1)
        steps = frames * params.output_edges[-1] + params.output_edges[labels] + 1
    assert flowing.clocks == pytest.approx(
        steps * params.clocks_per_item, abs=params.clocks_per_item
    )


@pytest.mark.parametrize("board", BOARDS)
def test_every_board_at_its_own_clock(cli, board):
    outcome = cli(
        f"board precoder -p feeds=2 -p beams=2 --board {board} --simulate "
        "--items 5000 --stall --json"
    )
    assert outcome.status == 0
    assert outcome.json["board"] == outcome.json["model"]
    assert outcome.json["clocks"] > 9000


def test_the_command_through_a_real_serial_device(cli):
    board, (near, far) = SimulatedBoard(SMALL, PLL), os.openpty()

    def relay():
        try:
            while request := os.read(near, uart.REQUEST_BYTES):
                board.write(request)
                os.write(near, board.read(uart.REPLY_BYTES))
        except OSError:
            pass  # the device was closed

    thread = threading.Thread(target=relay)
    thread.start()
    outcome = cli(f"board precoder -p feeds=2 -p beams=2 --port {os.ttyname(far)} --items 500")
    os.close(far)
    thread.join()
    os.close(near)
    assert (outcome.status, outcome.out.split()[-1]) == (0, "PASS")


def test_one_wrong_bit_spoils_the_signature(rng):
    good = board_design(SMALL, PLL)
    text, changes = re.subn(r"\b(x_im_rounded +<= )(.*);", r"\1(\2) ^ 1'b1;", good.verilog, count=1)
    link = BoardLink(SimulatedBoard(SMALL, PLL, design=Design(good.top, text)), SMALL)
    assert changes == 1
    assert not link.self_test(SMALL.example_coefficients(rng), 500).passed


@pytest.mark.parametrize("error", [-0.02, 0.02])
def test_the_uart_bears_a_baud_rate_error(rng, error):
    link = BoardLink(SimulatedBoard(SMALL, PLL, baud=uart.BAUD * (1 + error)), SMALL)
    assert link.self_test(SMALL.example_coefficients(rng), 100).passed


@pytest.mark.parametrize("rubbish", [b"W", b"\xff\x00\x13", b"W\x01\0\x01\0\0\0\0"])
def test_the_link_recovers_from_rubbish_and_obeys_none_of_it(rubbish):
    board = SimulatedBoard(SMALL, PLL)
    board.write(rubbish)
    assert BoardLink(board, SMALL).read(register_map.BANKS) == {"idle": 1, "armed": 0}


def test_another_design_and_a_bad_address_are_refused():
    board = SimulatedBoard(SMALL, PLL)
    with pytest.raises(InputError, match="another design"):
        BoardLink(board, make_params("precoder"))
    for address in (0, 0x4001):
        with pytest.raises(ToolError, match="refused"):
            BoardLink(board, SMALL).write(register_map.Write(address, 1))


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_every_pin_is_constrained_and_150_mhz_is_exact(board):
    pll = Pll.nearest(board, 150)
    assert pll.clock_mhz == 150
    for port in board_design(SMALL, pll).ports:
        for pin in [f"led[{i}]" for i in range(4)] if port == "led" else [port]:
            assert re.search(rf"(LOCATE|PACKAGE_PIN).*\b{re.escape(pin)}", board.constraints)
