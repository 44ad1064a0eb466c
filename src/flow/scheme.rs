//! The implicit–explicit backward differentiation formulas, and the history that they start from.
//!
//! With N = (v·∇)v, the step of order k is
//!
//! ```text
//! (γ vₙ₊₁ − Σ aⱼ vₙ₋ⱼ)/Δt + Σ bⱼ Nₙ₋ⱼ = ν Δvₙ₊₁ − ∇pₙ₊₁ + fₙ₊₁,      j = 0 … k − 1.
//! ```

use super::field::{Field, combine, largest};
use crate::Result;

/// v and N at one time.
#[derive(Clone)]
pub(super) struct Level {
    pub velocity: Field,
    pub advection: Field,
}

pub(super) struct Scheme {
    pub gamma: f64,
    /// aⱼ.
    past: &'static [f64],
    /// bⱼ.
    extrapolation: &'static [f64],
    /// The backward difference of order k + 1, to which the error of a step is proportional.
    difference: &'static [f64],
}

/// By order, from one.
pub(super) const SCHEMES: [Scheme; 3] = [
    Scheme { gamma: 1.0, past: &[1.0], extrapolation: &[1.0], difference: &[1.0, -2.0, 1.0] },
    Scheme {
        gamma: 1.5,
        past: &[2.0, -0.5],
        extrapolation: &[2.0, -1.0],
        difference: &[1.0, -3.0, 3.0, -1.0],
    },
    Scheme {
        gamma: 11.0 / 6.0,
        past: &[3.0, -1.5, 1.0 / 3.0],
        extrapolation: &[3.0, -3.0, 1.0],
        difference: &[1.0, -4.0, 6.0, -4.0, 1.0],
    },
];

impl Scheme {
    pub fn order(&self) -> usize {
        self.past.len()
    }

    /// Σ aⱼ vₙ₋ⱼ/Δt − Σ bⱼ Nₙ₋ⱼ, for a history that has the latest level first.
    pub fn known_part(&self, history: &[Level], time_step: f64) -> Field {
        let past = self.past_terms(history.iter().map(|level| &level.velocity), time_step);
        let advected =
            self.extrapolation.iter().zip(history).map(|(b, level)| (-b, &level.advection));
        combine(past.chain(advected))
    }

    /// Σ aⱼ ṽₙ₋ⱼ/Δt, which stands for all of that if ṽ are the past velocities of the fluid that will
    /// be at each point.
    pub fn known_along_paths(&self, carried: &[Field], time_step: f64) -> Field {
        combine(self.past_terms(carried, time_step))
    }

    /// Each past velocity with its aⱼ/Δt.
    pub fn past_terms<'a>(
        &self,
        velocities: impl IntoIterator<Item = &'a Field>,
        time_step: f64,
    ) -> impl Iterator<Item = (f64, &'a Field)> {
        self.past.iter().map(move |a| a / time_step).zip(velocities)
    }

    /// The backward difference of the scheme's own order. Local errors add up to a multiple of it.
    pub fn accumulated<'a>(&self, levels: impl Iterator<Item = &'a Field>) -> Field {
        combine([-1.0].iter().chain(self.extrapolation).copied().zip(levels))
    }

    /// How far a new velocity lies from the polynomial through the history.
    pub fn predictor_error(&self, velocity: &Field, history: &[Level]) -> f64 {
        let levels = std::iter::once(velocity).chain(history.iter().map(|level| &level.velocity));
        largest(&combine(self.difference.iter().copied().zip(levels)))
    }

    /// `start`, and k levels before it that are right to O(Δtᵏ), so that even the first step has order k.
    ///
    /// An Euler step of τ = Δt/γ has the same λ as a real step, and so needs no other solver. j of
    /// them give wⱼ = v + jτ v′ + j(j + 1) τ² v″/2 + O(τ³), from which v′ and v″ follow.
    /// `euler(j, v, N)` takes step j from velocity v with advection N.
    pub fn history(
        &self,
        start: Level,
        euler: impl Fn(f64, &Field, &Field) -> Result<Level>,
    ) -> Result<Vec<Level>> {
        let mut trials = vec![start];
        if self.order() > 1 {
            trials.push(euler(1.0, &trials[0].velocity, &trials[0].advection)?);
        }
        // A start that does not fit the walls jumps at once, and N has no smooth past to recover.
        let (first, last) = (&trials[0].velocity, &trials[trials.len() - 1].velocity);
        let jumps = largest(&combine([(1.0, last), (-1.0, first)])) > 0.2 * largest(last);
        if self.order() > 2 {
            // The expansion holds if N, too, is that of the end of the step.
            trials[1] = euler(1.0, &trials[0].velocity, &trials[1].advection)?;
            let slope = if jumps { 0.0 } else { 1.0 };
            let advection =
                combine([(1.0 + slope, &trials[1].advection), (-slope, &trials[0].advection)]);
            trials.push(euler(2.0, &trials[1].velocity, &advection)?);
        }
        let level = |back: usize| {
            let s = -(back as f64) * self.gamma;
            let bend = if self.order() > 2 { s * (0.5 * s - 1.0) } else { 0.0 };
            let slope = if self.order() > 1 { s } else { 0.0 };
            let weights =
                || [1.0 - slope + bend, slope - 2.0 * bend, bend].into_iter().zip(&trials);
            Level {
                velocity: combine(weights().map(|(weight, trial)| (weight, &trial.velocity))),
                advection: match jumps {
                    true => trials[1].advection.clone(),
                    false => combine(weights().map(|(weight, trial)| (weight, &trial.advection))),
                },
            }
        };
        Ok((0..=self.order()).map(level).collect())
    }

    /// The longest step at which explicit advection at this speed is safely stable: within the
    /// Courant limit, or else held down by viscosity, which is all that order one has.
    pub fn stable_step(&self, speed: f64, spacing: f64, viscosity: f64) -> f64 {
        let viscous = viscosity / (speed * speed);
        if self.order() == 1 { viscous } else { (0.5 * spacing / speed).max(0.4 * viscous) }
    }
}
