"""Velocity, acceleration and speed."""

from collections.abc import Iterator

from nwb_motorcode.conversion.derived.blockwise import BOTH_WAYS, CYCLES_PER_ORDER, Product
from nwb_motorcode.core import filters
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.readers.base.descriptions import Derivation
from nwb_motorcode.readers.base.model import Signal
from nwb_motorcode.recipe.derived import Kinematics


def kinematics(signal: Signal, step: Kinematics) -> Iterator[Product]:
    def velocity(position: Sampled) -> Sampled:
        return filters.derivative(filters.low_pass(position, step.low_pass, step.order))

    unit = filters.per_second(signal.unit)
    products = {
        "velocity": (velocity, unit, "differentiated"),
        "acceleration": (
            lambda block: filters.derivative(velocity(block)),
            filters.per_second(unit),
            "differentiated twice",
        ),
    }
    if signal.kind != "joint_angle":
        products["speed"] = (
            lambda block: filters.magnitude(velocity(block)),
            unit,
            "the length of the derivative",
        )
    for quantity, (compute, unit, how) in products.items():
        filtering = f"Low-passed at {step.low_pass:g} Hz, then {how}. {BOTH_WAYS.format(step.order)}"
        derivation = Derivation(
            signal.name,
            quantity=quantity,
            filtering=filtering,
            low_pass_in_hz=step.low_pass,
            filter_order=step.order,
        )
        yield Product(quantity, compute, CYCLES_PER_ORDER * step.order / step.low_pass, unit, derivation)
