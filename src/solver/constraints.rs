//! The conditions that ∇u on the walls leaves open.
//!
//! Clamped data fix u itself on each boundary, and Stokes flow outside bodies must stay bounded.
//! Both are met by adding flows that leave the walls at rest: one driven by a charge on each clamped
//! body, and two by a velocity at infinity.

use faer::Mat;
use num_complex::Complex64;

use super::discretisation::Discretisation;
use super::evaluator::Evaluator;
use super::layers::{Layers, panel_densities};
use super::sampler::Samples;
use super::{along, largest};
use crate::Result;
use crate::kernel::layer::{AllFields, Gradient};
use crate::lazy::try_cached;
use crate::linear::dense::Lu;
use crate::progress::Monitor;
use crate::quadrature::PanelDensity;

impl Discretisation {
    /// Adds to `layers` what the conditions call for.
    pub(super) fn constrain(
        &self,
        layers: &mut Layers,
        samples: &Samples,
        monitor: &Monitor,
    ) -> Result<()> {
        let (walls, count) = (&self.mesh.walls, self.mesh.loops.len());
        let clamped: Vec<usize> =
            (0..count).filter(|&boundary| samples.streams[boundary].is_some()).collect();
        // A lone clamped boundary needs only a constant.
        let clamped = if clamped.len() > 1 { &clamped[..] } else { &[] };
        let bounded_stokes = walls.exterior && self.physics.lambda() == 0.0;
        let charged = clamped.iter().copied().filter(|&boundary| walls.is_body(boundary));
        let needed: Vec<usize> =
            charged.chain((count..count + 2).filter(|_| bounded_stokes)).collect();
        if needed.is_empty() {
            return Ok(());
        }
        let (panels, wanted): (Vec<usize>, Vec<f64>) =
            clamped.iter().filter_map(|&boundary| samples.streams[boundary]).unzip();
        let evaluator = self.at_middles(&panels);
        self.system.expect(needed.len(), monitor)?;
        // Each is linear in the layers, and zero but for the differences of u.
        let conditions = |layers: &Layers| {
            let streams = self.streams(&evaluator, &self.densities(layers), layers.uniform);
            let mut values: Vec<f64> = streams.iter().skip(1).map(|u| u - streams[0]).collect();
            if clamped.first().is_some_and(|&first| walls.is_body(first)) {
                values.push(
                    (0..count)
                        .map(|boundary| layers.charges[boundary] * self.mesh.length_of(boundary))
                        .sum(),
                );
            }
            if bounded_stokes {
                let growth = self.growth(layers);
                values.extend([growth.re, growth.im]);
            }
            values
        };
        let modes: Vec<&Layers> = needed
            .iter()
            .map(|&mode| try_cached(&self.modes[mode], || self.mode(mode, monitor)))
            .collect::<Result<_>>()?;
        let columns: Vec<Vec<f64>> = modes.iter().map(|mode| conditions(mode)).collect();
        let mut lacking: Vec<f64> = conditions(layers).into_iter().map(|value| -value).collect();
        for (lack, u) in lacking.iter_mut().zip(wanted.iter().skip(1)) {
            *lack += u - wanted[0];
        }
        let matrix = Mat::from_fn(modes.len(), modes.len(), |row, column| columns[column][row]);
        for (factor, mode) in Lu::new(matrix)?.solve(&lacking).into_iter().zip(modes) {
            layers.add(factor, mode);
        }
        Ok(())
    }

    /// The flow of a unit charge or a unit uniform ∇u, with the density that stops it on the walls.
    fn mode(&self, index: usize, monitor: &Monitor) -> Result<Layers> {
        let (mesh, count) = (&self.mesh, self.mesh.loops.len());
        let charges: Vec<f64> = (0..count).map(|boundary| f64::from(boundary == index)).collect();
        let uniform = Complex64::new(f64::from(index == count), f64::from(index == count + 1));
        let mut gradient = vec![-uniform; mesh.node_count()];
        if index < count {
            let nodes = (0..mesh.node_count()).map(|node| mesh.node_target(node)).collect();
            let densities = panel_densities(mesh, &self.physics, &gradient, &charges);
            let driven = Evaluator::new(mesh, &self.physics, nodes).evaluate(Gradient, &densities);
            gradient = driven.into_iter().map(|[x, y]| -Complex64::new(x, y)).collect();
        }
        let allowed = 0.03 * mesh.tolerance * largest(&gradient);
        Ok(Layers {
            density: self.system.solve(&gradient, allowed, None, monitor)?.0,
            charges,
            uniform,
        })
    }

    /// The strength of the term ∇G in the far field, whose velocity grows as ln r at λ = 0.
    fn growth(&self, layers: &Layers) -> Complex64 {
        let mesh = &self.mesh;
        let on_boundary = |boundary: usize| {
            let (eta, charge) = (self.physics.eta[boundary], layers.charges[boundary]);
            mesh.nodes_of(boundary).map(move |node| {
                (eta * layers.density[node] + charge * mesh.node(node)) * mesh.weight(node)
            })
        };
        (0..mesh.loops.len()).flat_map(on_boundary).sum()
    }

    /// At the middles of coarse panels that touch no corner.
    pub(super) fn at_middles(&self, panels: &[usize]) -> Evaluator {
        let target = |&panel: &usize| {
            let mut target = self.fine.on_wall(self.first_fine[panel], 0.0);
            if let Some((panel, foot)) = &mut target.anchor {
                foot.offset = -self.fine.panels[*panel].normal(0.0) * self.clearance();
            }
            target
        };
        Evaluator::new(&self.fine, &self.physics, panels.iter().map(target).collect())
    }

    /// A depth at which every field has its value on the wall.
    pub(super) fn clearance(&self) -> f64 {
        1e-5 * self.mesh.tolerance / self.physics.lambda().max(1.0)
    }

    /// u at an evaluator's targets, without its constant.
    pub(super) fn streams(
        &self,
        evaluator: &Evaluator,
        densities: &[PanelDensity],
        uniform: Complex64,
    ) -> Vec<f64> {
        let values = evaluator.evaluate(AllFields { lambda_squared: 0.0 }, densities);
        values
            .iter()
            .zip(evaluator.targets())
            .map(|(values, target)| values[0] + along(uniform, target.position))
            .collect()
    }
}
