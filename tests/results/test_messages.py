import abm
from abm.messages import Confidential, Count, Message
from abm.results.disclosure.messages import shareable_messages


def shared(*messages):
    return shareable_messages(messages, abm.load_study("australia-2012"))


def test_a_message_loses_its_rows_and_its_exact_counts():
    left_out = Message("a.csv: ", Count(1, "row"), " left out", Confidential(": row 7"), ".")
    counted = Message(Count(1203, "record"), "; 2021 had ", Count(3), ", and 2020 had ", Count(12))
    assert (left_out, counted) == (
        "a.csv: 1 row left out: row 7.",
        "1,203 records; 2021 had 3, and 2020 had 12",
    )
    assert shared(left_out, counted) == [
        "a.csv: <5 rows left out.",
        "1,205 records; 2021 had <5, and 2020 had 10",
    ]


def test_a_small_number_that_was_not_marked_as_a_count_is_hidden_too():
    assert shared("2 postcodes not known in 3 regions") == ["<5 postcodes not known in 3 regions"]


def test_messages_that_differ_only_in_what_is_hidden_are_shown_once():
    assert shared(*(Message(Count(n, "row"), " left out") for n in (1, 2))) == ["<5 rows left out"]
