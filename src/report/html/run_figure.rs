//! The run of a test as a timeline and a figure. Each step has a measure of its own.

use std::collections::BTreeSet;

use serde_json::json;

use super::arrows::{Arrow, Arrows, End};
use super::figure::{FigureStep, Figures};
use super::fonts::{fit, mono_width};
use super::shape::Shape;
use super::timeline::{MeasurePoint, Timeline, WIDEST_LABEL};
use crate::results::test::{StepKind, TestRun, TestStep};

impl Figures {
    /// Returns the figure's id, and its markup.
    pub(super) fn add_run(
        &mut self,
        run: &TestRun,
        title: &str,
        caption: &[String],
    ) -> (String, String) {
        let names: Vec<usize> = run.threads.iter().map(|name| self.word(name)).collect();
        let steps = run.steps.iter().map(|step| FigureStep {
            thread: step.thread,
            says: step.text.clone(),
            note: step.note.as_deref(),
            source: step.source.as_deref(),
            code: step.code.as_deref(),
            reads_from: step.reads_from,
            flushes: None,
            synchronizes: step.synchronizes,
            races: step.races,
        });
        let steps: Vec<FigureStep> = steps.collect();
        self.add(&Timeline::of_run(run), &steps, json!({ "names": names }), title, caption)
    }
}

impl Timeline {
    pub(super) fn of_run(run: &TestRun) -> Self {
        let names = run.threads.iter().cloned().enumerate().collect();
        let sources: Vec<&str> =
            run.steps.iter().filter_map(|step| step.source.as_deref()).collect();
        let arrows = arrows(run);
        let mut this = Self::new(names, 0, &sources, &arrows);
        for step in &run.steps {
            this.place_step(step);
        }
        this.draw_bars(run);
        this.draw_arrows(&arrows);
        this
    }

    fn place_step(&mut self, step: &TestStep) {
        let y = self.y(step.thread);
        let class = match step.kind {
            _ if step.races => "racing",
            StepKind::Wait | StepKind::Panic => "fails",
            StepKind::Other => "call",
            StepKind::Access | StepKind::Start | StepKind::Finish => "",
        };
        let text = fit(&step.text.replace('`', ""), WIDEST_LABEL, mono_width);
        let end = self.open_step(class, &text, step.source.as_deref(), y);
        let at = MeasurePoint::start_of(end.measure);
        self.span(Shape::Tick, at, Some(at), y);
        if step.races {
            self.race(at, y);
        } else if let Some(note) = &step.note {
            self.remark("remark", at, y, &note.replace('`', ""));
        }
        self.points.push(at);
    }

    /// Draws what lasts: operations, and waits that never end. An end that is left out is the edge.
    fn draw_bars(&mut self, run: &TestRun) {
        let finished: BTreeSet<usize> = run.steps.iter().filter_map(|step| step.started).collect();
        // One bar to the edge covers all others of its shape that start later in its lane.
        let mut endless = BTreeSet::new();
        for (index, step) in run.steps.iter().enumerate() {
            let at = self.points[index];
            let y = self.y(step.thread);
            let shape = match step.kind {
                StepKind::Finish => {
                    let edge = MeasurePoint { measure: 0, x: 0 };
                    let from = step.started.map_or(edge, |start| self.points[start]);
                    self.span(Shape::Operation, from, Some(at), y);
                    continue;
                }
                StepKind::Start if !finished.contains(&index) => Shape::Operation,
                StepKind::Wait => Shape::Stuck,
                _ => continue,
            };
            if endless.insert((step.thread, shape)) {
                self.span(shape, at, None, y);
            }
        }
    }
}

fn arrows(run: &TestRun) -> Arrows {
    let end = |step: usize| End { step, thread: run.steps[step].thread };
    Arrows::of(run.steps.iter().enumerate().filter_map(|(read, step)| {
        let write = step.reads_from.filter(|&write| write < read)?;
        Some(Arrow { write: end(write), read: end(read), synchronizes: step.synchronizes })
    }))
}
