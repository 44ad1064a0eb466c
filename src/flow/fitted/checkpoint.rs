//! A run on triangles as bytes: the settings, the triangles' layout, the state, and any pilot run.

use std::sync::Arc;

use super::calibration::Pilot;
use super::element::HIGHEST_DEGREE;
use super::history::History;
use super::run::{Goals, Run, State};
use super::solver::Care;
use super::space::Space;
use super::stepper::FittedStepper;
use super::tally::Tally;
use crate::Result;
use crate::flow::words::{Reader, SIGNATURES, Setting, Writer, damaged};
use crate::geometry::triangles::{Layout, Triangulation};
use crate::geometry::{Span, complex};

impl FittedStepper<'_> {
    fn settings(&self) -> impl Iterator<Item = Setting> {
        let (problem, walls) = (&self.course.problem, &self.course.survey.mesh.walls);
        let named = [
            ("viscosity", problem.viscosity),
            ("density", problem.density),
            ("end time", problem.end_time),
            ("tolerance", problem.tolerance),
            ("accuracy", problem.accuracy.unwrap_or(0.0)),
            ("spacing", problem.spacing.unwrap_or(0.0)),
            ("order", problem.order as f64),
            ("time step", problem.time_step.unwrap_or(0.0)),
            ("domain", walls.segments.len() as f64),
        ];
        let marks =
            walls.segments.iter().flat_map(|segment| [0.0, 0.3, 0.7].map(|t| segment.point(t)));
        let coordinates =
            marks.flat_map(|z| [z.re, z.im]).map(|x| ("domain", x, 1e-9 * walls.frame.scale));
        named.into_iter().map(|(name, value)| (name, value, 1e-12 * value)).chain(coordinates)
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let (mut words, space, state) =
            (Writer::new(SIGNATURES[1], self.settings()), &self.run.solver.space, &self.run.state);
        let Layout { spans, inner } = &space.mesh.layout;
        words.counts([space.element.degree, spans.len(), inner.len()]);
        for span in spans {
            words.counts([
                span.boundary,
                span.segment,
                span.at_joint[0].into(),
                span.at_joint[1].into(),
            ]);
            words.numbers([span.middle, span.half]);
        }
        words.numbers(inner.iter().flat_map(|point| [point.re, point.im]));
        // The triangles are listed too, since those of cocircular points are not unique.
        words.counts([space.mesh.triangles.len()]);
        words.counts(space.mesh.triangles.iter().flat_map(|triangle| triangle.vertices));
        words.counts([state.remaining, state.steps, self.run.age, state.history.levels.len()]);
        let Goals { in_time, in_space, longest_step } = state.goals;
        words.numbers([in_time, in_space, longest_step, state.time_step]);
        words.numbers({ state.tally }.numbers().map(|number| *number));
        words.history(&state.history.levels);
        state.history.carried.iter().for_each(|field| words.field(field));
        words.field(&state.history.bias);
        words.field(&state.last_force);
        let pilot = self.pilot.clone().unwrap_or_default();
        words.counts([pilot.points.len()]);
        [&pilot.points[..], &pilot.velocity, &[pilot.errors, pilot.resolution]]
            .into_iter()
            .for_each(|field| words.field(field));
        words.finish()
    }

    fn read_space(&self, words: &mut Reader) -> Result<Arc<Space>> {
        let outline = self.run.solver.space.mesh.outline.clone();
        let [degree, sides, inner] = [words.count()?, words.count()?, words.count()?];
        let span = |_| {
            let (boundary, segment, at_joint) =
                (words.count()?, words.count()?, [words.count()? == 1, words.count()? == 1]);
            let span = Span {
                boundary,
                segment,
                at_joint,
                middle: words.number()?,
                half: words.number()?,
            };
            let is_valid =
                outline.walls.loops.get(boundary).is_some_and(|all| all.contains(&segment));
            is_valid.then_some(span).ok_or_else(damaged)
        };
        let spans = (0..sides).map(span).collect::<Result<_>>()?;
        let layout =
            Layout { spans, inner: words.field(inner)?.into_iter().map(complex).collect() };
        let faces =
            (0..words.count()?).map(|_| Ok([words.count()?, words.count()?, words.count()?]));
        let mesh = Triangulation::restored(outline, layout, faces.collect::<Result<_>>()?);
        let mesh = mesh.filter(|_| (2..=HIGHEST_DEGREE).contains(&degree)).ok_or_else(damaged)?;
        Ok(Arc::new(Space::new(Arc::new(mesh), degree)))
    }

    pub(super) fn read(&self, bytes: &[u8]) -> Result<(Run, Option<Pilot>)> {
        let mut words = Reader::new(bytes, SIGNATURES[1], self.settings())?;
        let space = self.read_space(&mut words)?;
        let [remaining, steps, age, levels] =
            [words.count()?, words.count()?, words.count()?, words.count()?];
        if levels != self.course.problem.order + 1 && (levels, steps) != (1, 0) {
            return Err(damaged());
        }
        let goals = Goals {
            in_time: words.number()?,
            in_space: words.number()?,
            longest_step: words.number()?,
        };
        let (time_step, mut tally) = (words.number()?, Tally::default());
        words.fill(tally.numbers())?;
        let history = History {
            levels: words.history(levels, space.numbers.len())?,
            carried: (0..levels).map(|_| words.field(space.points.len())).collect::<Result<_>>()?,
            bias: words.field(space.numbers.len())?,
        };
        let last_force = words.field(if steps > 0 { space.numbers.len() } else { 0 })?;
        let count = words.count()?;
        let pilot = Pilot {
            points: words.field(count)?,
            velocity: words.field(count)?,
            errors: words.field(1)?[0],
            resolution: words.field(1)?[0],
        };

        let state = State { goals, time_step, remaining, steps, tally, history, last_force };
        let mut run = Run::new(&self.course, space, state)?.aged(age);
        if steps > 0 {
            let (fields, time) = (
                (&run.state.last_force, &run.state.history.levels[1].velocity),
                run.time(&self.course),
            );
            // The first solve finds the panels and the outlets, and the second can use them.
            run.solve(&self.course, fields, time, Care::Checked)?;
            run.solution = Some(run.solve(&self.course, fields, time, Care::Polished)?.0);
        }
        Ok((run, (count > 0).then_some(pilot)))
    }
}
