//! The layer potential at fixed targets as a matrix, which is stored if very many densities come.

use super::formulation;
use super::physics::Physics;
use super::point_sum::Layer;
use crate::geometry::legendre::ORDER;
use crate::geometry::{Mesh, Target};
use crate::linear::dense::add_multiple;
use crate::linear::{Items, Nested, PanelEntries};
use crate::quadrature::{Integrator, PanelDensity, StoredCorrection};

/// The values of [`flat`].
pub(super) const WIDTH: usize = 2 * ORDER + 5;

/// μ at a panel's nodes, with x and y interleaved, then its closing terms, and last its charge.
fn flat([x, y]: [&[f64; ORDER]; 2], closing: &[[f64; 2]; 2], charge: f64) -> [f64; WIDTH] {
    let mut all = [charge; WIDTH];
    (0..ORDER).for_each(|j| (all[2 * j], all[2 * j + 1]) = (x[j], y[j]));
    all[2 * ORDER..WIDTH - 1].copy_from_slice(closing.as_flattened());
    all
}

/// What the matrix multiplies.
pub(super) fn on_panel(
    PanelDensity { values, closing, charge, .. }: &PanelDensity,
) -> [f64; WIDTH] {
    flat([&values[0], &values[1]], closing, *charge)
}

/// For a kernel that does not see σ₂, and a domain without periods.
pub(super) struct LayerMatrix<'a, K> {
    pub mesh: &'a Mesh,
    pub physics: &'a Physics,
    pub kernel: K,
    pub targets: &'a [Target],
    /// For each target, the panels near it with their corrections.
    pub near: Vec<Vec<(usize, &'a StoredCorrection)>>,
    pub integrator: Integrator,
}

impl<K: Layer<2>> PanelEntries<WIDTH> for LayerMatrix<'_, K> {
    fn near(&self, point: usize) -> impl Iterator<Item = usize> {
        self.near[point].iter().map(|pair| pair.0)
    }

    fn block(&self, point: usize, index: usize) -> [[f64; WIDTH]; 2] {
        let Self { mesh, kernel, integrator, .. } = self;
        let (panel, target) = (&mesh.panels[index], mesh.image_beside(&self.targets[point], index));
        let (layers, mut block) = (self.physics.weights(panel), [[0.0; WIDTH]; 2]);
        let plain = integrator.plain_block(*kernel, panel, target, layers);
        let unit = PanelDensity { charge: 1.0, ..PanelDensity::default() };
        let of_charge = match layers.single {
            0.0 => [0.0; 2],
            _ => integrator.plain_integral(*kernel, panel, target, &unit),
        };
        for (value, row) in block.iter_mut().enumerate() {
            row[..2 * ORDER].copy_from_slice(&plain[value]);
            row[WIDTH - 1] = of_charge[value];
            for (_, correction) in self.near[point].iter().filter(|pair| pair.0 == index) {
                let StoredCorrection { nodes, closing, charge } = correction;
                add_multiple(
                    row,
                    1.0,
                    &flat(nodes[value].each_ref(), &closing[value], charge[value]),
                );
            }
        }
        block
    }
}

impl<K: Layer<2>> LayerMatrix<'_, K> {
    /// In nested bases, which are checked for these densities.
    pub fn nested(&self, densities: &[PanelDensity]) -> Option<Nested<WIDTH>> {
        let Self { mesh, physics, targets, .. } = self;
        let points = Items {
            points: targets.iter().map(|target| target.position).collect(),
            is_singular: vec![false; targets.len()],
        };
        let is_double = |panel| physics.layer(panel) == formulation::Layer::Double;
        let panels = Items {
            points: (0..mesh.node_count()).map(|node| mesh.node(node)).collect(),
            is_singular: mesh.panels.iter().map(is_double).collect(),
        };
        Nested::new([points, panels], self, physics.tolerance, |panel| on_panel(&densities[panel]))
    }
}
