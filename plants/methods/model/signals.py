"""What a unit is told of each step: prices, penalties, its cap and the ambient."""

# Rows of a signals array, each with one entry per step. A step that is not idle earns
#   REVENUE * flow - PRICE * power - PENALTY / 2 * max(power - KNEE, 0)² + ON_BONUS,
# plus PRODUCTION_BONUS in production, and may draw at most CAP.
REVENUE, PRICE, PENALTY, KNEE, CAP, ON_BONUS, PRODUCTION_BONUS, AMBIENT = range(8)
# The price that PENALTY adds stays level for powers from FLAT_FROM to FLAT_TO. A flow pays
# FLOW_PENALTY / 2 times the square of its distance from the range FLOW_LOW to FLOW_HIGH. Each
# kelvin above ambient at the end of the horizon is worth the last step's END_VALUE.
FLAT_FROM, FLAT_TO, FLOW_PENALTY, FLOW_LOW, FLOW_HIGH, END_VALUE = range(8, 14)
# A pin allows no state below LEAST_STATE, and no stack power above STACK_CAP.
LEAST_STATE, STACK_CAP = range(14, 16)
# A step ends no colder than FLOOR. Starts are counted within each number of DAY.
FLOOR, DAY = range(16, 18)
# Leaving idle in a step costs START on top of the unit's own start cost.
# Each MW drawn between CUT_FROM and CUT_TO costs CUT_PRICE more.
START, CUT_PRICE, CUT_FROM, CUT_TO = range(18, 22)
SIGNAL_ROWS = 22
# From here on, a row for each tier of reserves has the price of a MW of room in production.
ROOM_PRICES = SIGNAL_ROWS
