"""The list of cores. Commands, benches, builds and the report all work from it.

A core's RTL is `spotbeam_hdl.cores.NAME`, its bench `spotbeam_tb.benches.NAME`, and its part of
the report `spotbeam_cli.report.sections.NAME`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from spotbeam import gateway, terminal
from spotbeam.core import Items, Model, Params
from spotbeam.core.params import with_options
from spotbeam.errors import InputError
from spotbeam.files.arrays import read_array
from spotbeam.mimo import gdfe, rates, spreading
from spotbeam.precoding import PrecoderModel, PrecoderParams, SparseParams, precoder_reference
from spotbeam.predistortion import DpdModel, DpdParams, dpd_reference


@dataclass(frozen=True)
class CoreEntry:
    """A core takes its coefficients from a file, through `read`, or has `settings` to change.

    One with both makes them by `combine(settings, the file's content or None, parameters)`.
    """

    summary: str
    defaults: Params[Any]
    reference: Callable[..., Items]
    model: type[Model[Any, Any]]
    read: Callable[[Path], Any] | None = None
    settings: Any = None
    combine: Callable[[Any, Any, Any], Any] | None = None


def _reader(module: str, function: str) -> Callable[[Path], Any]:
    """Imported when it is called, because Pydantic is slow to import."""
    return lambda path: getattr(import_module(f"spotbeam.files.{module}"), function)(path)


def _terminal_core(summary: str, name: str) -> CoreEntry:
    params, model, settings = (
        getattr(terminal, name.capitalize() + kind) for kind in ("Params", "Model", "Settings")
    )
    reference = getattr(terminal, f"{name}_reference")
    return CoreEntry(summary, params(), reference, model, settings=settings())


CORES: dict[str, CoreEntry] = {
    entry.defaults.core: entry
    for entry in (
        CoreEntry(
            "Multibeam precoder", PrecoderParams(), precoder_reference, PrecoderModel, read_array
        ),
        CoreEntry("Sparse precoder", SparseParams(), precoder_reference, PrecoderModel, read_array),
        CoreEntry(
            "Multicarrier predistorter",
            DpdParams(),
            dpd_reference,
            DpdModel,
            _reader("polynomial", "read_polynomial"),
        ),
        CoreEntry(
            "Mapper, super-frame builder and precoder",
            gateway.GatewayParams(),
            gateway.gateway_reference,
            gateway.GatewayModel,
            read_array,
            gateway.GatewaySettings(),
            gateway.GatewaySettings.bank,
        ),
        _terminal_core("Mixer and oscillator", "mixer"),
        _terminal_core("Matched filter", "filter"),
        _terminal_core("Gain control", "agc"),
        _terminal_core("Symbol timing recovery", "timing"),
        _terminal_core("Start-of-super-frame correlator", "sosf"),
        _terminal_core("Pilot estimator", "pilots"),
        _terminal_core("The terminal's cores in a row", "terminal"),
        CoreEntry(
            "Tomlinson-Harashima precoder",
            gdfe.ThpParams(),
            gdfe.thp_reference,
            gdfe.ThpModel,
            _reader("gdfe", "read_thp"),
        ),
        CoreEntry(
            "Spatial spreader",
            spreading.SpreaderParams(),
            spreading.spreader_reference,
            spreading.SpreaderModel,
            read_array,
            spreading.SpreaderSettings(),
            spreading.SpreaderSettings.spreading,
        ),
        CoreEntry(
            "Rate selector",
            rates.RatesParams(),
            rates.rates_reference,
            rates.RatesModel,
            _reader("rate_tables", "read_rate_tables"),
            rates.RatesSettings(),
            rates.RatesSettings.lookup,
        ),
    )
}


def lookup(core: str) -> CoreEntry:
    if core not in CORES:
        raise InputError(f"there is no core {core!r}; the cores are {', '.join(CORES)}")
    return CORES[core]


def make_params(core: str, options: Mapping[str, Any] | None = None) -> Params[Any]:
    """A core's default parameters, with `options` changed."""
    return lookup(core).defaults.with_options(options or {})


def configure(
    core: str, file: Path | None, settings: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[Params[Any], Any]:
    """A core's coefficients from a file or from settings, and parameters sized to hold them."""
    entry = lookup(core)
    if file is not None and entry.read is None:
        raise InputError(f"{core} takes no coefficient file; use --set NAME=VALUE")
    if settings and entry.settings is None:
        raise InputError(f"{core} has no setting {next(iter(settings))!r}; use --coefficients")
    if file is None and entry.settings is None:
        raise InputError(f"{core} needs --coefficients")
    coefficients = entry.read(file) if entry.read and file else None
    if entry.settings is not None:
        chosen = with_options(entry.settings, settings, f"{core} has no setting")
        # A file sets the sizes itself, and the options alone may not make a valid core.
        sizes = entry.defaults if file else make_params(core, options)
        coefficients = entry.combine(chosen, coefficients, sizes) if entry.combine else chosen
    return make_params(core, {**entry.defaults.sizes_for(coefficients), **options}), coefficients


def make_model(params: Params[Any], coefficients: Any = None) -> Model[Any, Any]:
    return CORES[params.core].model(params, coefficients)
