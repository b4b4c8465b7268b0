"""What to change when a quantity goes wrong. Where the user's formulas give it, the usual advice would not help."""

from collections.abc import Iterable

from stochdice_cli.model.definition import LEAST_CARBON
from stochdice_cli.model.variables import NEXT
from stochdice_cli.scenario.formulas import names_in
from stochdice_cli.scenario.schema import Scenario

EMISSIONS = "emissions", "land_emissions", "carbon_intensity"
DAMAGES = "climate_damage", "damage_fraction"
OUTPUT = "net_output", "abatement_fraction", "gross_output", "backstop_price", NEXT + "productivity", *DAMAGES


def remedy(scenario: Scenario, quantities: Iterable[str], usual: str) -> str:
    """Names the formulas that replace any of the quantities, and the custom controls that those read."""
    formulas = dict(scenario.custom.equations)
    if not (own := [name for name in quantities if name in formulas]):
        return usual
    read = dict.fromkeys(waiting := own.copy())
    while waiting:
        found = [one.text for one in names_in(formulas.get(waiting.pop(), "0")) if one.text not in read]
        read |= dict.fromkeys(found)
        waiting += [*found, *(NEXT + name for name in found)]
    controls = (
        f"narrow custom.controls.{name}, which reaches from {control.bounds[0]:g} to {control.bounds[1]:g}"
        for name, control in scenario.custom.controls
        if name in read
    )
    checks = " and ".join(f"custom.equations.{name} (`{formulas[name]}`)" for name in own)
    return ", or ".join([f"Check {checks}", *controls]) + "."


def against_emptying(scenario: Scenario) -> str:
    """Gives the advice for an atmosphere that has less than `LEAST_CARBON` left."""
    usual = "To rule that out, set parameters.late_mitigation_limit to 1."
    if "mitigation_limit" in scenario.trends.given:
        usual = "To rule that out, keep trends.mitigation_limit at 1 or below."
    elif scenario.parameters.late_mitigation_limit <= 1:
        usual = f"Emissions must leave it {LEAST_CARBON:g} GtC: check those from land."
    stocks = (name for name, _ in scenario.custom.equations if name.startswith(NEXT + "carbon_"))
    return remedy(scenario, [*EMISSIONS, *stocks], usual)
