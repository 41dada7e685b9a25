"""How beams share the spectrum (EP 2 958 249, table 2 and figure 2)."""

from dataclasses import dataclass

from spotbeam.errors import InputError, require_choice

SCHEMES = ("four-colour", "two-colour", "full", "mixed")


@dataclass(frozen=True)
class Band:
    """A part of each beam's spectrum.

    `width` is in units of the whole band on one polarisation. The band serves the share
    `terminals` of a beam's terminals, counted from the strongest to the weakest.
    """

    width: float
    colours: int
    terminals: tuple[float, float] = (0.0, 1.0)


@dataclass(frozen=True)
class Reuse:
    """A beam has the same power in every scheme, spread evenly over its bands.

    In `mixed`, every beam serves its `centre_share` strongest terminals in a common sub-band that
    takes `common_share` of the band. The others alternate between the two halves of the rest.
    """

    scheme: str = "full"
    common_share: float = 0.5
    centre_share: float = 0.6

    def __post_init__(self) -> None:
        require_choice("reuse", self.scheme, SCHEMES)
        if not (0 < self.common_share < 1 and 0 < self.centre_share < 1):
            raise InputError("common_share and centre_share must lie between 0 and 1")

    @property
    def bands(self) -> tuple[Band, ...]:
        return {
            "four-colour": (Band(0.5, 4),),
            "two-colour": (Band(1, 2),),
            "full": (Band(2, 1),),
            "mixed": (
                Band(2 * self.common_share, 1, (0, self.centre_share)),
                Band(1 - self.common_share, 2, (self.centre_share, 1)),
            ),
        }[self.scheme]

    @property
    def snr_gain(self) -> float:
        """The power density, over that of full reuse."""
        return 2 / sum(band.width for band in self.bands)
