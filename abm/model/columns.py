"""The names of a person's columns in the engine, and their values."""

from abm.microsim.arrays import PRESENT

FATES = ("living", "died", "emigrated", "elsewhere", "unexplained", "diagnosed")
# To be elsewhere is to be imputed outside the study area. The unexplained were taken out by the discrepancy.
# To be diagnosed is to leave the undiagnosed.
LIVING, DIED, EMIGRATED, ELSEWHERE, UNEXPLAINED, DIAGNOSED = PRESENT, 1, 2, 3, 4, 5
UNDIAGNOSED = "undiagnosed"
NEWCOMER = "newcomer"  # moved in or unexplained since the scenarios began, and so not in each of them
STATUS, HIV, AIDS = "status", 0, 1
PREVALENT = "prevalent"  # there from the start
LAST_AREA = "last_area"  # of a last known address; one past the last area if that is outside
# A recorded event shows that the person was alive and here until then, so modelled ones start only after it.
CAN_DIE, CAN_EMIGRATE, CAN_MOVE = AT_RISK = "can_die", "can_emigrate", "can_move"

# The clocks that ring on a date. Each of AT_RISK has one too, under its own name.
ONSET_OF_AIDS, RECORDED_MOVE, RECORDED_EMIGRATION = "onset of AIDS", "recorded move", "recorded emigration"
DATED_DEATH = "dated death"  # as recorded, or else at the top age
DIAGNOSIS = "diagnosis"
