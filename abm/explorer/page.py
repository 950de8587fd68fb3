"""The explorer's page. Solara imports this module, and shows its `Page`."""

import threading

import solara

from abm.explorer import server
from abm.explorer.model import dials_of
from abm.explorer.session import LABELS, Session, described
from abm.study.planning import BASELINE
from abm.study.settings import synthetic_notice

_SECONDS_A_YEAR = 0.15  # at least, when it plays
_ROW = "display: flex; flex-wrap: wrap; gap: .5rem 1.5rem; align-items: center"
_GRID = "display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 20rem), 1fr)); gap: 1rem"


@solara.component
def Page() -> None:
    study = server.shown[0]
    session = solara.use_memo(lambda: Session(study), [])  # one for each browser tab
    frame, show = solara.use_state(session.frame)
    dials, set_dials = solara.use_state(dict.fromkeys(dials_of(study), 1.0))
    scenario, set_scenario = solara.use_state(BASELINE)
    is_playing, set_playing = solara.use_state(False)

    def play(stopped: threading.Event) -> None:
        while is_playing and not stopped.wait(_SECONDS_A_YEAR):
            session.step()
            show(session.frame)
            if not session.frame.can_step:
                set_playing(False)
                return

    def reset() -> None:
        set_playing(False)
        show(session.reset(dials, scenario))

    solara.use_thread(play, [is_playing], intrusive_cancel=False)
    solara.Title(study.title)
    with solara.Column(style="padding: 1rem; max-width: 90rem; margin: 0 auto; width: 100%"):
        with solara.v.Html(tag="header"):
            solara.Text(study.title, style="font-size: 1.2rem; overflow-wrap: anywhere")
        with solara.Div(style=_ROW):
            if study.scenarios:
                with solara.Div(style="flex: 1 1 14rem"):
                    solara.Select("Scenario", [BASELINE, *study.scenarios], scenario, set_scenario)
            for dial, value in dials.items():
                with solara.Div(style="flex: 1 1 16rem"):
                    solara.SliderFloat(
                        f"{LABELS[dial]} {value:.1f}",
                        value,
                        min=0,
                        max=3,
                        step=0.1,
                        thumb_label=False,
                        on_value=lambda new, dial=dial: set_dials(lambda old: old | {dial: round(new, 1)}),
                    )
        with solara.Div(style=_ROW):
            cannot_step = not frame.can_step
            solara.Button(
                "❚❚ Pause" if is_playing else "▶ Play",
                lambda: set_playing(not is_playing),
                color="primary",
                disabled=cannot_step,
            )
            solara.Button("Step", lambda: show(session.step()), disabled=is_playing or cannot_step)
            solara.Button("Reset", reset)
            if described(dials, scenario) != frame.choices:
                solara.Text("Press Reset to use these choices.", style="color: #8a4b00; font-weight: bold")
        if frame.fault:
            solara.Text(frame.fault, style="color: #b00020")
        solara.Text(frame.heading, style="font-size: 1.3rem; font-weight: bold")
        with solara.Div(style=_GRID):
            for picture in frame.pictures:
                solara.Image(picture, width="100%")
        earlier = f" Earlier, from the latest: {'; '.join(frame.earlier)}." if frame.earlier else ""
        solara.Text(f"This run: {frame.choices}.{earlier}")
        solara.Text(
            f"One replicate, with exact counts. The sliders apply after {session.last_known_year}. "
            f"{synthetic_notice(study)}"
        )
