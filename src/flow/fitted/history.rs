//! The past of a run on triangles, at fixed points and along the paths of the fluid.
//!
//! Either gives a step of the full order. The first is the more accurate, and the second is stable at
//! any Courant number. So each triangle takes the first while that is stable there.

use super::characteristics::{Carried, Characteristics};
use super::space::Space;
use crate::flow::field::{Field, advection, combine, greatest_speed};
use crate::flow::scheme::{Level, Scheme};

/// Explicit advection is stable while Δt is below the first times δ/|v| plus the second times ν/|v|²,
/// at each node, where δ is the distance to the next.
const STABLE: [f64; 2] = [0.4, 0.3];

/// On a large triangle viscosity does not hold down the highest degree, and ripples grow. So a step takes
/// off this share of that degree for each radian that it moves, less what viscosity takes, up to the second.
const FILTER: f64 = 1.0;
const MOST_FILTERED: f64 = 0.5;

/// The latest comes first. There is one level at a start, and order + 1 after it.
#[derive(Clone)]
pub(super) struct History {
    /// Their fields are broken.
    pub levels: Vec<Level>,
    /// The velocities that the fluid now at each node had at those times.
    pub carried: Vec<Field>,
}

/// A broken velocity with its (v·∇)v.
pub(super) fn advected(space: &Space, velocity: Field) -> Level {
    Level { advection: advection(&velocity, &space.gradient(&velocity)), velocity }
}

/// The polynomial through fields at times 0, −1, −2 and so on, at another time.
fn at_time<'a>(fields: impl ExactSizeIterator<Item = &'a Field>, time: f64) -> Field {
    let count = fields.len();
    let weight = |own: usize| -> f64 {
        let others = (0..count).filter(|&other| other != own);
        others.map(|other| (time + other as f64) / (other as f64 - own as f64)).product()
    };
    combine((0..count).map(weight).zip(fields))
}

impl History {
    /// From the levels at fixed points, with the paths taken as short.
    pub fn new(space: &Space, levels: Vec<Level>, time_step: f64) -> Self {
        let carried = |(back, level): (usize, &Level)| {
            let terms = [(1.0, &level.velocity), (-time_step * back as f64, &levels[0].advection)];
            space.continuous(&combine(terms))
        };
        Self { carried: levels.iter().enumerate().map(carried).collect(), levels }
    }

    /// The latest velocity, as a broken field.
    pub fn velocity(&self) -> &Field {
        &self.levels[0].velocity
    }

    /// The same on other triangles.
    pub fn carried_to(&self, from: &Space, to: &Space) -> Self {
        let level = |level: &Level| advected(to, to.broken(&from.carried_to(to, &level.velocity)));
        let carried = self.carried.iter().map(|field| from.carried_to(to, &from.broken(field)));
        Self { levels: self.levels.iter().map(level).collect(), carried: carried.collect() }
    }

    /// The same for steps so many times as long.
    pub fn rescaled(&self, ratio: f64) -> Self {
        let times = || (0..self.levels.len()).map(|back| -ratio * back as f64);
        let level = |time: f64| Level {
            velocity: at_time(self.levels.iter().map(|level| &level.velocity), time),
            advection: at_time(self.levels.iter().map(|level| &level.advection), time),
        };
        let carried = times().map(|time| at_time(self.carried.iter(), time)).collect();
        Self { levels: times().map(level).collect(), carried }
    }

    /// For each triangle, the longest step at which explicit advection is stable there.
    pub fn stable_steps(&self, space: &Space, order: usize, diffusivity: f64) -> Vec<f64> {
        // Order one has only viscosity to hold it.
        let courant = STABLE[0] * f64::from(order > 1) * space.walls().frame.scale;
        space.by_triangle(|triangle| {
            let height = 2.3 * space.mesh.area(triangle) / space.mesh.diameter(triangle);
            let limit = |(&v, gap): (&[f64; 2], &f64)| {
                let speed = greatest_speed([v]);
                (courant * gap * height + STABLE[1] * diffusivity / speed) / speed
            };
            let nodes = space.part(self.velocity(), triangle).iter().zip(&space.element.gaps);
            [nodes.map(limit).fold(f64::INFINITY, f64::min)]
        })
    }

    /// The past velocities of the fluid that will be at each node after a step.
    pub fn along_paths(
        &self,
        (space, paths): (&Space, &Characteristics),
        time_step: f64,
    ) -> Carried {
        let order = self.levels.len() - 1;
        let velocities = || self.levels[..order].iter().map(|level| &level.velocity);
        let [middle, end] = [0.5, 1.0].map(|time| space.continuous(&at_time(velocities(), time)));
        paths.carry(space, &self.carried[..order], [&middle, &end], time_step)
    }

    /// The known part of a step, as a broken field. The `fast` triangles take it along the paths.
    pub fn known_part(
        &self,
        (space, scheme): (&Space, &Scheme),
        (carried, fast): (&Carried, &[bool]),
        [time_step, diffusivity]: [f64; 2],
    ) -> Field {
        let mut known = scheme.known_part(&self.levels, time_step);
        let along_paths = space.broken(&scheme.known_along_paths(&carried.fields, time_step));
        let count = space.element.node_count();
        for triangle in (0..fast.len()).filter(|&triangle| fast[triangle]) {
            known[triangle * count..][..count].copy_from_slice(space.part(&along_paths, triangle));
        }
        let lowered = space.lowered(&known);
        for (triangle, part) in known.chunks_mut(count).enumerate() {
            let speed = greatest_speed(space.part(self.velocity(), triangle).iter().copied());
            let k = space.wave_number(triangle);
            let share =
                (FILTER * (speed - diffusivity * k) * k * time_step).clamp(0.0, MOST_FILTERED);
            for (own, lower) in part.iter_mut().zip(space.part(&lowered, triangle)) {
                *own = [0, 1].map(|i| own[i] + share * (lower[i] - own[i]));
            }
        }
        known
    }

    /// The history after a step to this continuous velocity.
    pub fn followed_by(&self, space: &Space, velocity: Field, carried: &Carried) -> Self {
        let older = self.levels[..carried.fields.len()].iter().cloned();
        Self {
            levels: [advected(space, space.broken(&velocity))].into_iter().chain(older).collect(),
            carried: [velocity].into_iter().chain(carried.fields.iter().cloned()).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::flow::survey::Survey;
    use crate::{Curve, Domain};

    /// A stream carries a ripple on the nodes, or a field that the triangles hold with a degree to spare.
    #[test]
    fn a_step_damps_only_the_highest_degree_and_only_where_viscosity_does_not() {
        let square = Curve::polygon(&[[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]);
        let survey = Survey::new(&Domain::interior(square), 1e-8).unwrap();
        let (space, scheme) =
            (Space::even(&survey, (0.05, 1.0), 6, 1e-8).unwrap(), &crate::flow::scheme::SCHEMES[0]);
        let (fast, time_step) = (vec![false; space.shapes.len()], 5e-3);
        let kept = |across: &dyn Fn([f64; 2]) -> f64, diffusivity: f64| {
            let velocity = Vec::from_iter(space.points.iter().map(|&at| [1.0, across(at)]));
            let level = advected(&space, space.broken(&velocity));
            let history = History::new(&space, vec![level; 2], time_step);
            let carried = Carried { fields: vec![velocity], losses: Vec::new() };
            let plain = scheme.known_part(&history.levels, time_step);
            let known =
                history.known_part((&space, scheme), (&carried, &fast), [time_step, diffusivity]);
            let highest = |field: &Field| space.defects(field).into_iter().sum::<f64>();
            let change = greatest_speed(combine([(time_step, &known), (-time_step, &plain)]));
            (highest(&known) / highest(&plain), change)
        };
        let ripple = |[x, y]: [f64; 2]| 1e-3 * (1e4 * x + 1e3 * y).sin();
        assert!(kept(&ripple, 1e-5).0 < 0.85);
        assert_eq!(kept(&ripple, 1.0).1, 0.0);
        assert!(kept(&|[x, _]| 0.1 * x.powi(5), 1e-5).1 < 1e-12);
    }
}
