//! Balances the loads on free bodies where λ > 0.
//!
//! The medium then takes a share of each load, which depends on the whole flow. So GMRES seeks the
//! loads of the single layers for which the true ones are right, with one solve for each product.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::stage::Stage;
use crate::linear::dense::{add_multiple, dot};
use crate::linear::{Settings, gmres};
use crate::solver::budget::LOAD_ALLOWANCE;
use crate::solver::equation::borders::Demands;
use crate::solver::equation::discretisation::{Discretisation, Effort};
use crate::solver::equation::layers::Layers;
use crate::solver::max_norm;
use crate::solver::solution::Loaded;
use crate::{Error, Result};

const MOST_ITERATIONS: usize = 200;

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, value| value.abs().max(largest))
}

fn times(values: &[f64], factors: &[f64]) -> Vec<f64> {
    values.iter().zip(factors).map(|(value, factor)| value * factor).collect()
}

impl Stage {
    /// As [`Self::meet`], with these loads applied to the free bodies.
    pub(super) fn balance(
        &self,
        (rows, applied): (&[Complex64], &[f64]),
        demands: &Demands,
        layers: &mut Layers,
        effort: Effort,
    ) -> Result<usize> {
        let Discretisation { mesh, physics, budget, .. } = &*self.discretisation;
        let free = self.discretisation.free();
        // The speed that a unit load gives a circle of the same perimeter, and the load that gives a unit density.
        let (compliances, stiffnesses): (Vec<f64>, Vec<f64>) = (free.bodies.iter())
            .flat_map(|body| {
                let kappa = physics.lambda() * body.perimeter / TAU;
                let (pulled, turned) = (1.0 + kappa + 0.25 * kappa * kappa, 1.0 + 0.5 * kappa);
                [pulled, pulled, turned]
                    .map(|drag| (body.perimeter / (4.0 * PI * drag), 1.0 / body.mobility))
            })
            .unzip();
        let mut loads = match layers.density.is_empty() {
            true => vec![0.0; applied.len()],
            false => free.loads(|node| layers.density[node]),
        };
        let (at_rest, homogeneous) = (vec![Complex64::ZERO; rows.len()], demands.homogeneous());
        let (mut iterations, mut previous) = (0, f64::INFINITY);
        loop {
            iterations += self.meet_with((rows, &loads), demands, layers, effort)?;
            let mut lacking = applied.to_vec();
            add_multiple(&mut lacking, -1.0, &self.borne(layers, rows));
            let lacking = times(&lacking, &compliances);
            let (worst, speed) = (largest(&lacking), largest(&layers.speeds).max(max_norm(rows)));
            let allowed = effort.allowed.max(budget.residual() * largest(&layers.speeds));
            if worst <= allowed || worst > 0.3 * previous {
                let speed =
                    speed.max(max_norm(&physics.balanced_density(mesh, &layers.density)) * 1e-2);
                return match worst <= allowed.max(0.3 * LOAD_ALLOWANCE * budget.tolerance * speed) {
                    true => Ok(iterations),
                    false => Err(Error::Numerical(
                        "the loads on the free bodies cannot be balanced to the tolerance: loosen it".into(),
                    )),
                };
            }
            let (reduction, mut failure) =
                ((0.1 * allowed / worst).clamp(budget.residual(), 0.01), Ok(()));
            let respond = |x: &[f64], product: &mut [f64]| {
                let (mut flow, allowed) = (Layers::zero(mesh), 0.1 * reduction * largest(x));
                let rows = (&at_rest[..], &times(x, &stiffnesses)[..]);
                match self.meet_with(rows, &homogeneous, &mut flow, Effort { allowed, ..effort }) {
                    Ok(_) => {
                        product.copy_from_slice(&times(&self.borne(&flow, &at_rest), &compliances))
                    }
                    Err(error) => (failure, _) = (Err(error), product.copy_from_slice(x)),
                }
            };
            let tolerance = reduction * dot(&lacking, &lacking).sqrt();
            let settings =
                Settings { tolerance, restart: MOST_ITERATIONS, max_iterations: MOST_ITERATIONS };
            let mut change = vec![0.0; loads.len()];
            gmres(respond, &lacking, &mut change, settings, |_| {
                effort.monitor.report("balancing", 0.0).is_ok()
            });
            failure?;
            add_multiple(&mut loads, 1.0, &times(&change, &stiffnesses));
            previous = worst;
        }
    }

    /// The applied loads that a flow balances.
    fn borne(&self, layers: &Layers, rows: &[Complex64]) -> Vec<f64> {
        let (discretisation, densities) =
            (&*self.discretisation, &self.discretisation.densities(layers));
        let wrenches = Loaded { discretisation, layers, densities, rows, speed: None }.wrenches();
        let bodies = discretisation.free().bodies.iter();
        bodies
            .flat_map(|body| body.load(wrenches[body.boundary], Complex64::ZERO))
            .map(|load| -load)
            .collect()
    }
}
