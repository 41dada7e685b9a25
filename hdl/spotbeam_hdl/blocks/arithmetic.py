"""Pipelined arithmetic: sums, complex products, rounding and saturation."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple, Self

from amaranth import Const, Mux, Value

from spotbeam_hdl.blocks.pipeline import Pipeline, Timed, apply, cat, mux

RAILS = ("re", "im")
Planes = Sequence[Timed]


class Complex(NamedTuple):
    re: Timed
    im: Timed

    @classmethod
    def build(cls, function: Callable[..., Timed], *operands: Sequence[Timed]) -> Self:
        """`function(rail name, each operand's part)`, for the real and the imaginary rail."""
        return cls(*(function(*parts) for parts in zip(RAILS, *operands, strict=True)))

    @classmethod
    def from_word(cls, word: Timed) -> Self:
        return cls(*split(word, 2))

    @property
    def word(self) -> Timed:
        return cat(self.re, self.im)

    @property
    def time(self) -> int:
        return max(self.re.time, self.im.time)

    def at(self, time: int) -> Self:
        return type(self)(self.re.at(time), self.im.at(time))

    def resized(self, bits: int) -> Self:
        return type(self)(self.re.resized(bits), self.im.resized(bits))


def split(word: Timed, count: int) -> list[Timed]:
    """Equal signed fields, lowest first."""
    width = len(word) // count
    return [word[i * width : (i + 1) * width].as_signed() for i in range(count)]


def tree(
    p: Pipeline,
    name: str,
    values: Sequence[Timed],
    combine: Callable[[Timed, Timed], Timed] = operator.add,
    radix: int = 2,
) -> Timed:
    """Reduce `values`, with a register after each level."""
    level = 0
    while len(values) > 1:
        groups = [values[i : i + radix] for i in range(0, len(values), radix)]
        values = [
            p.reg(f"{name}_l{level}_{index}", reduce(combine, group))
            for index, group in enumerate(groups)
        ]
        level += 1
    return values[0]


def any_of(p: Pipeline, name: str, flags: Sequence[Timed]) -> Timed:
    return tree(p, name, flags, operator.or_, radix=8)


def times_constant(p: Pipeline, name: str, value: Timed, factor: int) -> Timed:
    """By shifts and additions. `factor` is positive."""
    return tree(p, name, [value << bit for bit in range(factor.bit_length()) if factor >> bit & 1])


def logarithm(p: Pipeline, value: Timed, mantissa_bits: int) -> Timed:
    """The place of an unsigned value's leading one, above the bits that follow that one."""

    def leading_one(bits: Value) -> Value:
        """By halves: a chain of multiplexers would be the slowest path on the chip."""
        if len(bits) <= 2:
            return bits[1] if len(bits) == 2 else Const(0)
        half = 1 << ((len(bits) - 1).bit_length() - 1)
        return Mux(bits[half:].any(), leading_one(bits[half:]) | half, leading_one(bits[:half]))

    place = p.reg("place", apply(leading_one, value))
    return cat(p.reg("mantissa", ((value << mantissa_bits) >> place)[:mantissa_bits]), place)


def turned(p: Pipeline, name: str, value: Complex, quarters: Timed) -> Complex:
    """`value * j**quarters`, one bit wider."""
    odd, half = quarters[0], quarters[1]
    swapped = mux(odd, value.im, value.re), mux(odd, value.re, value.im)

    def rail(rail: str, part: Timed, negative: Timed) -> Timed:
        part = p.reg(f"{name}_swapped_{rail}", part)
        return p.reg(f"{name}_{rail}", mux(p.reg(f"{name}_negate_{rail}", negative), -part, part))

    return Complex.build(rail, swapped, (half ^ odd, half))


def rounded(p: Pipeline, name: str, value: Timed, shift: int) -> Timed:
    """`spotbeam.fixed.round_shift`. Only the highest dropped bit takes part in the addition."""
    if shift <= 0:
        return value << -shift
    return p.reg(name, ((value >> (shift - 1)) + 1) >> 1)


def add_rounded(p: Pipeline, name: str, base: Timed, value: Timed, shift: int) -> Timed:
    """`base + rounded(value)` in one adder: the half rides below `base`."""
    return p.reg(name, (((base << 1) | 1) + (value >> (shift - 1))) >> 1)


def saturated(p: Pipeline, name: str, value: Timed, bits: int) -> tuple[Timed, Timed]:
    """`spotbeam.fixed.saturate`: the value in `bits` bits, and whether it was clipped."""
    if len(value) <= bits:
        return value.resized(bits), value[0] & 0
    top, negative = value[bits - 1 :], value[-1]
    clipped = top.any() & ~top.all()
    limit = cat(*[~negative] * (bits - 1), negative)
    result = p.reg(name, mux(clipped, limit, value[:bits]).as_signed())
    return result, p.reg(f"{name}_clipped", clipped)


def narrowed(
    p: Pipeline, name: str, value: Complex, shift: int, bits: int
) -> tuple[Complex, Timed]:
    """Round away `shift` bits and saturate to `bits`, on both rails."""
    (re, re_clipped), (im, im_clipped) = (
        saturated(p, f"{name}_{rail}", rounded(p, f"{name}_{rail}_rounded", part, shift), bits)
        for rail, part in zip(RAILS, value, strict=True)
    )
    return Complex(re, im), re_clipped | im_clipped


def plane_products(
    p: Pipeline, name: str, w: Complex, s: Complex, conjugate: bool = False, shared: bool = False
) -> Planes:
    """The three real products of Gauss's form of `w * s`, or of `conj(w) * s`.

        k0 = w.re (s.re + s.im)    k1 = (w.im - w.re) s.re    k2 = (w.re + w.im) s.im

    The result, (k0 - k2) + j (k0 + k1), is linear in them. So a sum of products is summed plane
    by plane, and combined once. Say `shared` if other products take the same `s`.
    """
    time = max(w.time, s.time)  # delay the two parts, not the three planes
    w, s = w.at(time), s.at(time)
    # With the conjugate, the middle plane is -(re + im); `_combined` supplies that sign for free.
    left = (w.re, w.re + w.im, w.re - w.im) if conjugate else (w.re, w.im - w.re, w.re + w.im)
    planes = []
    for i, (a, b) in enumerate(zip(left, (s.re + s.im, s.re, s.im), strict=True)):
        a, b = p.reg(f"{name}_w{i}", a), p.reg(f"{name}_s{i}", b)
        if shared and i == 0:
            # Yosys merges the copies of this sum, then moves it into one DSP48's pre-adder and
            # leaves the other products with no operand.
            b.value.attrs["keep"] = 1
        planes.append(p.multiply(f"{name}_k{i}", a, b))
    return planes


def product(p: Pipeline, name: str, w: Complex, s: Complex, conjugate: bool = False) -> Complex:
    """`w * s`, or `conj(w) * s`, exactly."""
    return _combined(p, name, plane_products(p, name, w, s, conjugate), conjugate)


def plane_sum(p: Pipeline, name: str, products: Sequence[Planes]) -> Complex:
    """The sum of several `plane_products`."""
    planes = zip(*products, strict=True)
    return _combined(p, name, [tree(p, f"{name}_k{i}", plane) for i, plane in enumerate(planes)])


def _combined(p: Pipeline, name: str, k: Planes, conjugate: bool = False) -> Complex:
    imag = k[0] - k[1] if conjugate else k[0] + k[1]
    return Complex(p.reg(f"{name}_re", k[0] - k[2]), p.reg(f"{name}_im", imag))
