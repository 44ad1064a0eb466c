//! The means of a periodic flow.

use super::Solution;
use crate::geometry::Periodicity;
use crate::solver::dot;
use crate::solver::equation::means::Drive;

/// What drives a periodic flow, and what that achieves.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PeriodicFlow {
    /// The mean gradient of the pressure; with one period, its part along that.
    pub pressure_gradient: [f64; 2],
    /// With two periods, the mean velocity over the cell, in which bodies count with their own.
    pub mean_velocity: Option<[f64; 2]>,
    /// In a channel, the flux along the period between the starts of the two walls.
    pub flow_rate: Option<f64>,
    /// Under a shear, the length b for which the far flow is the shear rate times h + b, where h is
    /// the distance from the origin to the left of the period.
    pub slip_length: Option<f64>,
}

impl Solution {
    /// The means of the flow, if the domain is periodic.
    pub fn periodic(&self) -> Option<PeriodicFlow> {
        let Self { discretisation, layers, densities, samples, .. } = self;
        let (mesh, known) = (&discretisation.mesh, &layers.known);
        let (lattice, frame) = (mesh.walls.lattice.as_ref()?, mesh.walls.frame);
        let mut gradient = discretisation.pressure_gradient(lattice, layers)
            * (discretisation.viscosity / frame.scale.powi(2));
        let mut means = PeriodicFlow::default();
        match lattice.kind {
            Periodicity::Plane => {
                let mean = discretisation.mean_velocity(lattice, layers, samples.demands.at_rest);
                means.mean_velocity = Some([mean.re, mean.im]);
            }
            Periodicity::Channel(_) => {
                gradient = lattice.direction() * dot(gradient, lattice.direction());
                let beside = samples.rise_beside_section(mesh, &discretisation.physics.formulation);
                means.flow_rate = Some(
                    (discretisation.rise_across(lattice, densities, known) - beside) * frame.scale,
                );
            }
            Periodicity::HalfPlane(_) => {
                gradient *= 0.0;
                let [speed, _] = discretisation.far_shear(lattice, densities, known);
                let length = (speed / self.shear_rate() - lattice.ceiling()?) * frame.scale
                    - lattice.height(frame.origin);
                means.slip_length = Some(length).filter(|_| self.shear_rate() != 0.0);
            }
        }
        Some(PeriodicFlow { pressure_gradient: [gradient.re + 0.0, gradient.im + 0.0], ..means })
    }

    /// That far above a periodic wall, in the mesh's units.
    pub(super) fn shear_rate(&self) -> f64 {
        if let Some(Drive::ShearRate(rate)) = self.samples.demands.drive { rate } else { 0.0 }
    }
}
