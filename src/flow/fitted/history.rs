//! The past of a run on triangles, at fixed points and along the paths of the fluid.
//!
//! Either gives a step of the full order. The first is the more accurate, and the second is stable at
//! any Courant number. So each triangle takes the first while that is stable there. Beside a body the
//! paths bend sharply even in a steady flow, and most of what the second then misses hardly changes
//! from step to step. That part is measured against the first, and is added to the second.

use rayon::prelude::*;

use super::characteristics::{Carried, Characteristics};
use super::space::Space;
use crate::flow::field::{Field, combine, greatest_speed};
use crate::flow::scheme::{Level, Scheme};
use crate::linear::dense::add_multiple;

/// Explicit advection is stable while Δt is below the first times δ/|v| plus the second times ν/|v|²,
/// at each node, where δ is the distance to the next.
const STABLE: [f64; 2] = [0.12, 0.3];

/// The bias is explicit too, so a step renews only the first times ν/(|v|²Δt) of it, up to the second.
const RENEWAL: [f64; 2] = [0.3, 0.1];
/// The paths take a wave that moves by more than π in a step for one that moves backwards, and its bias
/// would grow. So that has only the degrees which move by less than so many radians.
const TURN: f64 = 3.0;

/// The latest comes first. There is one level at a start, and order + 1 after it.
#[derive(Clone)]
pub(super) struct History {
    /// Their fields are broken.
    pub levels: Vec<Level>,
    /// The velocities that the fluid now at each node had at those times.
    pub carried: Vec<Field>,
    /// The running mean of what a step's known part lacks along the paths, as a broken field.
    pub bias: Field,
}

/// What the past gives to a step.
pub(super) struct Step {
    pub carried: Carried,
    /// Whether each triangle follows the paths.
    pub fast: Vec<bool>,
    /// For each triangle, how many degrees, from zero on, move slowly enough to have a bias.
    pub slow_degrees: Vec<f64>,
    /// The known part of the step, and that along the paths without its bias, as broken fields.
    pub known: Field,
    along_paths: Field,
}

/// A broken velocity with its (v·∇)v.
pub(super) fn advected(space: &Space, velocity: Field) -> Level {
    Level { advection: space.advection(&[[&velocity; 2]], space.element.degree), velocity }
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
        let carried = levels.iter().enumerate().map(carried).collect();
        Self { levels, carried, bias: vec![[0.0; 2]; space.numbers.len()] }
    }

    /// The latest velocity, as a broken field.
    pub fn velocity(&self) -> &Field {
        &self.levels[0].velocity
    }

    /// The same on other triangles.
    pub fn carried_to(&self, from: &Space, to: &Space) -> Self {
        let level = |level: &Level| advected(to, to.broken(&from.carried_to(to, &level.velocity)));
        let carried = self.carried.iter().map(|field| from.carried_to(to, &from.broken(field)));
        Self {
            levels: self.levels.iter().map(level).collect(),
            carried: carried.collect(),
            bias: to.broken(&from.carried_to(to, &self.bias)),
        }
    }

    /// The same for steps so many times as long.
    pub fn rescaled(&self, ratio: f64) -> Self {
        let times = || (0..self.levels.len()).map(|back| -ratio * back as f64);
        let level = |time: f64| Level {
            velocity: at_time(self.levels.iter().map(|level| &level.velocity), time),
            advection: at_time(self.levels.iter().map(|level| &level.advection), time),
        };
        let carried = times().map(|time| at_time(self.carried.iter(), time)).collect();
        Self {
            levels: times().map(level).collect(),
            carried,
            bias: combine([(ratio.powi(self.levels.len() as i32 - 1), &self.bias)]),
        }
    }

    /// For each triangle, whether explicit advection would be unstable there.
    fn fast_triangles(
        &self,
        space: &Space,
        order: usize,
        [time_step, diffusivity]: [f64; 2],
    ) -> Vec<bool> {
        // Order one has only viscosity to hold it.
        let courant = STABLE[0] * f64::from(order > 1) * space.walls().frame.scale;
        let is_fast = |triangle: usize| {
            let height = 2.3 * space.mesh.area(triangle) / space.mesh.diameter(triangle);
            let is_unstable = |(&v, gap): (&[f64; 2], &f64)| {
                let speed = greatest_speed([v]);
                time_step * speed * speed > courant * gap * height * speed + STABLE[1] * diffusivity
            };
            space.part(self.velocity(), triangle).iter().zip(&space.element.gaps).any(is_unstable)
        };
        (0..space.shapes.len()).map(is_fast).collect()
    }

    /// For a step of this length, at this diffusivity.
    pub fn step(
        &self,
        (space, paths, scheme): (&Space, &Characteristics, &Scheme),
        scales @ [time_step, _]: [f64; 2],
    ) -> Step {
        let carry = || {
            let velocities = || self.levels[..scheme.order()].iter().map(|level| &level.velocity);
            let [middle, end] =
                [0.5, 1.0].map(|time| space.continuous_part(&at_time(velocities(), time)));
            let carried =
                paths.carry(space, &self.carried[..scheme.order()], [&middle, &end], time_step);
            (space.broken(&scheme.known_along_paths(&carried.fields, time_step)), carried)
        };
        let at_points = || {
            (
                scheme.known_part(&self.levels, time_step),
                self.fast_triangles(space, scheme.order(), scales),
            )
        };
        let ((along_paths, carried), (mut known, fast)) = rayon::join(carry, at_points);
        for (triangle, part) in known.chunks_mut(space.element.node_count()).enumerate() {
            if fast[triangle] {
                part.copy_from_slice(space.part(&along_paths, triangle));
                add_multiple(
                    part.as_flattened_mut(),
                    1.0,
                    space.part(&self.bias, triangle).as_flattened(),
                );
            }
        }
        let slow_degrees = |triangle: usize| {
            let speed = greatest_speed(space.part(self.velocity(), triangle).iter().copied());
            TURN * space.element.degree as f64 / (speed * time_step * space.wave_number(triangle))
        };
        let slow_degrees = (0..fast.len()).map(slow_degrees).collect();
        Step { carried, fast, slow_degrees, known, along_paths }
    }

    /// The history after that step, to a broken velocity that does not jump.
    pub fn followed_by(
        &self,
        (space, scheme): (&Space, &Scheme),
        (step, velocity): (&Step, Field),
        [time_step, diffusivity]: [f64; 2],
    ) -> Self {
        let older = || {
            let newest = space.continuous_part(&velocity);
            let carried = [newest].into_iter().chain(step.carried.fields.iter().cloned()).collect();
            (self.levels[..scheme.order()].to_vec(), carried)
        };
        let (level, (mut levels, carried)) =
            rayon::join(|| advected(space, velocity.clone()), older);
        let past = scheme.past_terms(levels.iter().map(|level| &level.velocity), time_step);
        let mut bias = combine(past.chain([(-1.0, &level.advection), (-1.0, &step.along_paths)]));
        let parts = bias.par_chunks_mut(space.element.node_count()).enumerate().with_min_len(16);
        parts.for_each(|(triangle, part)| {
            let speed = greatest_speed(space.part(&velocity, triangle).iter().copied());
            space.keep_degrees(triangle, part, (step.slow_degrees[triangle] + 0.5) as usize);
            let share = (RENEWAL[0] * diffusivity / (speed * speed * time_step)).min(RENEWAL[1]);
            for (new, old) in part.iter_mut().zip(space.part(&self.bias, triangle)) {
                *new = [0, 1].map(|k| old[k] + share * (new[k] - old[k]));
            }
        });
        levels.insert(0, level);
        Self { levels, carried, bias }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::flow::scheme::SCHEMES;
    use crate::flow::survey::Survey;
    use crate::{Curve, Domain};

    /// A fluid turns rigidly, so the known part of a step is γv/Δt plus the centrifugal force.
    #[test]
    fn a_steady_flow_loses_nothing_along_bent_paths() {
        let annulus = Domain::interior(Curve::circle(1.0)).with_hole(Curve::circle(0.5));
        let survey = Survey::new(&annulus, 1e-8).unwrap();
        let (space, scheme) = (Space::even(&survey, (0.06, 1.0), 6, 1e-8).unwrap(), &SCHEMES[1]);
        let (paths, scales) = (Characteristics::new(&space), [0.05, 0.02]);
        let places = space.broken(&space.points);
        let velocity = Vec::from_iter(places.iter().map(|&[x, y]| [-y, x]));
        let exact = combine([(scheme.gamma / scales[0], &velocity), (1.0, &places)]);

        let levels = vec![advected(&space, velocity.clone()); 3];
        let (mut history, mut errors) = (History::new(&space, levels, scales[0]), Vec::new());
        for _ in 0..150 {
            let step = history.step((&space, &paths, scheme), scales);
            let error = |known| greatest_speed(combine([(1.0, known), (-1.0, &exact)]));
            errors = vec![error(&step.along_paths), error(&step.known)];
            assert!(step.fast.iter().all(|&is_fast| is_fast));
            history = history.followed_by((&space, scheme), (&step, velocity.clone()), scales);
        }
        // Along the paths, the formula of order two misses Δt²/3.
        assert!(errors[0] > 8e-4 && errors[1] < 1e-8, "{errors:?}");
    }
}
