"""The names of a person's columns in the engine, and their values."""

from abm.microsim.arrays import PRESENT

FATES = ("living", "died", "emigrated", "elsewhere", "unexplained")
# To be elsewhere is to be imputed outside the study area. The unexplained were taken out by the discrepancy.
LIVING, DIED, EMIGRATED, ELSEWHERE, UNEXPLAINED = PRESENT, 1, 2, 3, 4
STATUS, HIV, AIDS = "status", 0, 1
PREVALENT = "prevalent"  # there from the start
LAST_AREA = "last_area"  # of a last known address; one past the last area if that is outside
# A recorded event shows that the person was alive and here until then, so modelled ones start only after it.
CAN_DIE, CAN_EMIGRATE, CAN_MOVE = AT_RISK = "can_die", "can_emigrate", "can_move"

# The clocks that ring on a date. Each of AT_RISK has one too, under its own name.
ONSET_OF_AIDS, RECORDED_MOVE, RECORDED_EMIGRATION = "onset of AIDS", "recorded move", "recorded emigration"
DATED_DEATH = "dated death"  # as recorded, or else at the top age
