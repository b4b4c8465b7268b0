"""The variables that a simulation reports, with their labels and units."""

from typing import NamedTuple


class Variable(NamedTuple):
    label: str
    unit_template: str  # "1" for a pure number
    symbol: str = ""
    gams: str = ""
    paper: str = ""  # where it differs from the symbol
    integer: bool = False

    def unit(self, dollar_year: int | str) -> str:
        return self.unit_template.replace("USD", f"USD_{dollar_year}")


VARIABLES = {
    "shock_state": Variable("Shock state", "1", "I", integer=True),
    "tipping_stage": Variable("Tipping stage", "1", "j", integer=True),
    "tipped": Variable("Probability of having tipped", "1", "j > 0", integer=True),
    "mitigation_rate": Variable("Mitigation rate", "1", "μ", "MIU"),
    "savings_rate": Variable("Savings rate", "1", "s", "S"),
    "capital": Variable("Capital", "trillion USD", "K", "K"),
    "gross_output": Variable("Gross output", "trillion USD/yr", "Y", "YGROSS"),
    "net_output": Variable("Net output", "trillion USD/yr", "Q", "Y", "Q, Ynet"),
    "consumption": Variable("Consumption", "trillion USD/yr", "C", "C", "c"),
    "productivity": Variable("Productivity", "1", "A", "al"),
    "emissions": Variable("Emissions", "Gt CO2/yr", "E", "E"),
    "carbon_price": Variable("Carbon price", "USD/t CO2", "P", "CPRICE"),
    "social_cost_of_carbon": Variable("Social cost of carbon", "USD/t CO2", "", "scc"),
    "damage_fraction": Variable("Damage fraction", "1", "1 − (1−J)(1−D)", "DAMFRAC", "DamFct"),
    "carbon_atmosphere": Variable("Atmospheric carbon", "Gt C", "M", "MAT", "M^AT"),
    "carbon_upper_ocean": Variable("Upper-ocean carbon", "Gt C", "U", "MU", "M^UP"),
    "carbon_lower_ocean": Variable("Lower-ocean carbon", "Gt C", "O", "ML", "M^LO"),
    "temperature_atmosphere": Variable("Atmospheric warming", "degC", "T", "TATM", "T^AT"),
    "temperature_ocean": Variable("Deep-ocean warming", "degC", "Tlo", "TOCEAN", "T^LO"),
}
