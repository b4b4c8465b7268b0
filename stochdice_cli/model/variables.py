"""The variables that every simulation reports, with their labels and units. A climate adds its own."""

from typing import NamedTuple

GTC_PER_PPM = 2.13
NEXT = "next_"  # before a state's name, its value in the next period


class AsWritten(str):
    """A unit in the user's own words. It gets no year of dollars, and no typesetting."""


class Variable(NamedTuple):
    label: str
    unit_template: str  # "1" for a pure number
    symbol: str = ""
    gams: str = ""
    paper: str = ""  # where it differs from the symbol
    iamc: str = ""  # its name in an IAMC table
    integer: bool = False
    is_flag: bool = False  # it is 0 or 1, so its mean is a probability and says it all

    def unit(self, dollar_year: int | str) -> str:
        if isinstance(self.unit_template, AsWritten):
            return str(self.unit_template)
        return self.unit_template.replace("USD", f"USD_{dollar_year}")


VARIABLES = {
    "shock_state": Variable("Shock state", "1", "I", integer=True),
    "tipping_stage": Variable("Tipping stage", "1", "j", integer=True),
    "tipped": Variable(
        "Probability of having tipped", "1", "j > 0", iamc="Tipping Probability", integer=True, is_flag=True
    ),
    "mitigation_rate": Variable("Mitigation rate", "1", "μ", "MIU", iamc="Mitigation Rate"),
    "savings_rate": Variable("Savings rate", "1", "s", "S", iamc="Savings Rate"),
    "capital": Variable("Capital", "trillion USD", "K", "K", iamc="Capital Stock"),
    "gross_output": Variable("Gross output", "trillion USD/yr", "Y", "YGROSS"),
    "net_output": Variable("Net output", "trillion USD/yr", "Q", "Y", "Q, Ynet", "GDP|PPP"),
    "consumption": Variable("Consumption", "trillion USD/yr", "C", "C", "c", "Consumption"),
    "productivity": Variable("Productivity", "1", "A", "al"),
    "emissions": Variable("Emissions", "Gt CO2/yr", "E", "E", iamc="Emissions|CO2"),
    "carbon_price": Variable("Carbon price", "USD/t CO2", "P", "CPRICE", iamc="Price|Carbon"),
    "social_cost_of_carbon": Variable("Social cost of carbon", "USD/t CO2", "", "scc", iamc="Social Cost of Carbon"),
    "damage_fraction": Variable("Damage fraction", "1", "1 − (1−J)(1−D)", "DAMFRAC", "DamFct", "Damage Fraction"),
    "carbon_atmosphere": Variable("Atmospheric carbon", "Gt C", "M", "MAT", "M^AT", "Carbon Stock|Atmosphere"),
    "temperature_atmosphere": Variable("Atmospheric warming", "degC", "T", "TATM", "T^AT", "Temperature|Global Mean"),
    "tipping_loss": Variable("Loss from tipping", "1", "J", iamc="Tipping Loss"),
    "world": Variable("World", "1", integer=True),
    "population": Variable("Population", "billion", "L", "L", iamc="Population"),
    "consumption_per_head": Variable("Consumption per head", "thousand USD/yr", "c", "CPC"),
    "carbon_concentration": Variable("CO2 concentration", "ppm", "M/2.13", "ppm", iamc="Concentration|CO2"),
    "cumulative_emissions": Variable("Emissions since the first year", "Gt CO2", iamc="Cumulative Emissions|CO2"),
    "damages": Variable("Damages", "trillion USD/yr", "", "DAMAGES", iamc="Damage Cost"),
    "abatement_cost": Variable("Abatement cost", "trillion USD/yr", "", "ABATECOST", iamc="Abatement Cost"),
    "interest_rate": Variable("Interest rate", "1/yr", "", "RI", iamc="Interest Rate"),
}
# These are worked out from finished paths. Formulas cannot read them, so a custom variable may have the same name and
# then takes its place. That makes this the place for a new output.
DERIVED = {
    "discount_factor": Variable("Discount factor", "1", "ΠM"),
}
# These are prices of the whole economy, from its first year to a later one, so no single path has them.
MARKET_RATES = {
    "safe_rate": Variable("Safe rate", "1/yr"),
    "consumption_rate": Variable("Rate on consumption", "1/yr"),
    "risk_premium": Variable("Risk premium", "1/yr"),
}
# What a formula can replace, besides any next state. Each is reported if one does.
REPLACEABLE = {
    "carbon_intensity": Variable("Carbon intensity", "Gt CO2/trillion USD", "σ"),
    "backstop_price": Variable("Backstop price", "USD/t CO2", "pb"),
    "land_emissions": Variable("Land-use emissions", "Gt CO2/yr", "E_land"),
    **{name: VARIABLES[name] for name in ("gross_output", "emissions", "net_output", "damage_fraction")},
    "climate_damage": Variable("Damage from warming, as a share of output", "1", "D"),
    "abatement_fraction": Variable("Abatement's share of gross output", "1", "Λ"),
    "extra_forcing": Variable("Extra forcing", "W/m2"),
    "felt_share": Variable("Share of consumption that is felt", "1"),
    "tipping_probability": Variable("Chance of tipping by the next period", "1"),
}
CUSTOM_IAMC = "Custom|"


def custom_variable(name: str, label: str, unit: str) -> Variable:
    return REPLACEABLE.get(name, Variable(label, AsWritten(unit)))._replace(iamc=CUSTOM_IAMC + name)


def event_variable(name: str, description: str) -> Variable:
    label = f"Probability: {description or name.replace('_', ' ').capitalize()}"
    return custom_variable(name, label, "1")._replace(integer=True, is_flag=True)


def unit_attribute(unit: str) -> dict[str, str]:
    """Gives a unit as a netCDF attribute, but never as a `units` that readers would take for a calendar.

    They do so with a text such as `years since 2015`, and then fail on it.
    """
    is_time = "since" in unit or unit in ("days", "hours", "minutes", "seconds")
    return {"unit" if is_time else "units": unit}
