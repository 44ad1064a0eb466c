//! Watches a run: estimates its errors, and tells when it has stopped making sense.

use crate::Error;
use crate::flow::setup::{WARNING_LEVEL, WILD_LEVEL, WILD_STEPS};
use crate::geometry::{complex, place};

/// What one step showed, in units of velocity.
pub(super) struct Symptoms {
    pub speed: f64,
    /// The velocity's backward difference of order k + 1.
    pub predictor_error: f64,
    /// What the grid missed of the step's right-hand side, over λ², and the worst place.
    pub defect: f64,
    pub defect_at: [f64; 2],
    /// The boundary solve's relative error.
    pub boundary_error: f64,
}

/// Running sums over the steps.
///
/// Viscosity wipes out the errors of a rough start, so the errors of step n of N count with the
/// weight (n/N)ᵏ. For a smooth flow that weight stands in for the error constant.
#[derive(Clone, Copy, Default)]
pub(super) struct Health {
    pub boundary_error: f64,
    top_speed: f64,
    /// The speed at the last step that was smooth in time, or else at the first.
    pub calm_speed: f64,
    predictor_errors: f64,
    defects: f64,
    defect_at: [f64; 2],
    /// The number of wild steps in a row.
    wild_steps: f64,
}

impl Health {
    /// The state after step `count` of a scheme of this order.
    pub fn after(self, step: &Symptoms, count: usize, order: usize) -> Self {
        let fading = (1.0 - 1.0 / count as f64).powi(order as i32);
        let top_speed = self.top_speed.max(step.speed);
        let is_wild = step.predictor_error.max(step.defect) > WILD_LEVEL * top_speed;
        Self {
            boundary_error: self.boundary_error.max(step.boundary_error),
            top_speed,
            calm_speed: if step.predictor_error < 0.01 * top_speed || count == 1 {
                step.speed
            } else {
                self.calm_speed
            },
            predictor_errors: fading * self.predictor_errors + step.predictor_error,
            defects: fading * self.defects + step.defect,
            defect_at: step.defect_at,
            wild_steps: if is_wild { self.wild_steps + 1.0 } else { 0.0 },
        }
    }

    pub fn is_unstable(&self) -> bool {
        self.wild_steps >= WILD_STEPS
    }

    pub fn time_error(&self) -> f64 {
        self.predictor_errors / self.top_speed.max(f64::MIN_POSITIVE)
    }

    /// Defects add up only for as long as viscosity lets detail of a few cells live, which is about
    /// `lifetime` steps.
    pub fn grid_error(&self, count: usize, order: usize, lifetime: f64) -> f64 {
        let remembered = (count as f64 / (order + 1) as f64).max(1.0);
        self.defects * (lifetime / remembered).min(1.0) / self.top_speed.max(f64::MIN_POSITIVE)
    }

    /// The warning, if any, for this grid error.
    pub fn grid_warning(&self, error: f64, spacing: f64) -> Option<String> {
        (error > WARNING_LEVEL).then(|| {
            format!(
                "the flow is under-resolved near {}: the grid's estimated error is {error:.1e} of the greatest \
                 speed; lessen `spacing`, now {spacing:.3e}",
                place(complex(self.defect_at))
            )
        })
    }

    /// The error that ends a run. `stable_step` is the limit for the speed before it went wild.
    pub fn failure(&self, time: f64, [time_step, stable_step]: [f64; 2], spacing: f64) -> Error {
        let cure = match time_step > stable_step {
            true => format!("lessen `time_step` from {time_step:.3e} to {stable_step:.1e} or less"),
            false => format!(
                "lessen `spacing`, now {spacing:.3e}, and `time_step`, now {time_step:.3e}, or raise the viscosity"
            ),
        };
        let place = place(complex(self.defect_at));
        Error::Numerical(format!(
            "the run is unstable or unresolved by t = {time:.4e}, near {place}; {cure}"
        ))
    }

    /// Every field, for a checkpoint to read or to fill.
    pub fn numbers(&mut self) -> [&mut f64; 8] {
        let [x, y] = &mut self.defect_at;
        [
            &mut self.boundary_error,
            &mut self.top_speed,
            &mut self.calm_speed,
            &mut self.predictor_errors,
            &mut self.defects,
            x,
            y,
            &mut self.wild_steps,
        ]
    }
}
