//! The permeability of a lattice of bodies.

use num_complex::Complex64;

use super::Solver;
use super::solver::Aim;
use crate::error::require;
use crate::geometry::{Periodicity, complex};
use crate::linear::dense::add_multiple;
use crate::{Data, Result, Solution};

/// How a lattice of bodies at rest answers a pressure gradient.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Permeability {
    /// The symmetric matrix K in: mean velocity = −K∇p/μ.
    pub tensor: [[f64; 2]; 2],
    /// What falls short of the tolerance in either solve; empty if nothing does.
    pub warnings: Vec<String>,
}

impl Solver {
    /// Solves for a pressure gradient along each axis, in a domain with two periods. Of the data only
    /// the slip lengths count, and both solves share their work with any other.
    pub fn permeability(&self, data: &Data) -> Result<Permeability> {
        self.permeability_beside(data, None)
    }

    /// The same, with one solve less if the `solved` flow of those data is driven by its gradient alone.
    pub(crate) fn permeability_beside(
        &self,
        data: &Data,
        solved: Option<&Solution>,
    ) -> Result<Permeability> {
        let walls = self.mesh().walls.clone();
        require!(
            walls.lattice.as_ref().is_some_and(|lattice| lattice.kind == Periodicity::Plane),
            "a permeability needs a domain with two periods"
        );
        let (mut found, area) = (Permeability::default(), walls.frame.scale.powi(2));
        let known =
            solved.filter(|flow| flow.converged() && flow.samples.demands.at_rest).map(drive);
        let known = known.filter(|[push, _]| push.norm().is_normal());
        let first = known.map_or(Complex64::ONE, |[push, _]| push / push.norm());
        for (along, known) in [(first, known), (Complex64::I * first, None)] {
            let [push, mean] = match known {
                Some(known) => known,
                None => {
                    let gradient = -along * (self.settings.viscosity / area);
                    let driven = data.unit_pressure([usize::MAX; 2]);
                    let driven = driven.pressure_gradient([gradient.re, gradient.im]);
                    let solution = self.refine_and_solve(&driven, None, Aim::Loads)?;
                    let (warnings, [x, y]) =
                        (solution.warnings().iter(), [along.re + 0.0, along.im + 0.0]);
                    found.warnings.extend(warnings.map(|warning| {
                        format!("for the permeability along ({x:.2}, {y:.2}), {warning}")
                    }));
                    [-gradient, drive(&solution)[1]]
                }
            };
            let mean = mean * (self.settings.viscosity / push.norm());
            for (row, part) in found.tensor.iter_mut().zip([mean.re, mean.im]) {
                add_multiple(row, part, &[along.re, along.im]);
            }
        }
        Ok(found)
    }
}

/// −∇p and the mean velocity.
fn drive(solution: &Solution) -> [Complex64; 2] {
    let means = solution.periodic().unwrap_or_default();
    [-complex(means.pressure_gradient), complex(means.mean_velocity.unwrap_or([f64::NAN; 2]))]
}
