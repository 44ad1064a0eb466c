//! Products against direct sums.

use proptest::prelude::*;

use super::*;
use crate::geometry::seeded;

const NODES: usize = 4;

/// Charges at the nodes of short panels along a curve, and their field at scattered points. Each point
/// has one near panel, whose entries are unrelated to the rest.
struct Charges {
    points: Vec<Complex64>,
    nodes: Vec<Complex64>,
    /// The size of a term that varies at random from entry to entry.
    noise: f64,
}

fn scrambled(seed: usize) -> f64 {
    (1e4 * (seed as f64).sin()).fract()
}

impl Charges {
    fn new(points: usize, panels: usize, noise: f64) -> Self {
        let point = |k| Complex64::new(scrambled(2 * k + 1), scrambled(2 * k + 2)).powi(2);
        let node = |k: usize| {
            let angle = std::f64::consts::TAU * k as f64 / (NODES * panels) as f64;
            Complex64::from_polar(0.8 + 0.3 * (3.0 * angle).cos(), angle)
        };
        let (points, nodes) = ((0..points).map(point), (0..NODES * panels).map(node));
        Self { points: points.collect(), nodes: nodes.collect(), noise }
    }

    fn nested(&self, tolerance: f64) -> Option<Nested<NODES>> {
        let items = |points: &[Complex64], each: usize| Items {
            points: points.to_vec(),
            is_singular: vec![false; points.len() / each],
        };
        let items = [items(&self.points, 1), items(&self.nodes, NODES)];
        Nested::new(items, self, tolerance, |_| [1.0; NODES])
    }
}

impl PanelEntries<NODES> for Charges {
    fn near(&self, point: usize) -> impl Iterator<Item = usize> {
        let distance = |node: &usize| (self.nodes[*node] - self.points[point]).norm_sqr().to_bits();
        (0..self.nodes.len())
            .step_by(NODES)
            .min_by_key(distance)
            .map(|node| node / NODES)
            .into_iter()
    }

    fn block(&self, point: usize, panel: usize) -> [[f64; NODES]; 2] {
        let noise = self.noise + f64::from(self.near(point).any(|near| near == panel));
        let fields: [Complex64; NODES] = std::array::from_fn(|k| {
            let node = NODES * panel + k;
            (self.points[point] - self.nodes[node]).inv() + noise * scrambled(7919 * point + node)
        });
        [fields.map(|field| field.re), fields.map(|field| field.im)]
    }
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn a_product_is_the_direct_sum(points in 1..900usize, panels in 1..80usize, digits in 3..9) {
        let (charges, tolerance) = (Charges::new(points, panels, 0.0), 0.1f64.powi(digits));
        let on_panel = |panel: usize| std::array::from_fn(|k| scrambled(NODES * panel + k + 1));
        let found = charges.nested(tolerance).unwrap().product(on_panel);
        for (point, mut errors) in found.into_iter().enumerate() {
            let mut size = 0.0;
            for panel in 0..panels {
                for (error, row) in errors.iter_mut().zip(charges.block(point, panel)) {
                    *error -= dot(&row, &on_panel(panel));
                    size += row.map(f64::abs).iter().sum::<f64>();
                }
            }
            prop_assert!(errors[0].hypot(errors[1]) < tolerance * size);
        }
    }
}

#[test]
fn a_matrix_that_its_samples_do_not_stand_for_is_refused() {
    assert!(Charges::new(900, 80, 0.0).nested(1e-5).is_some());
    assert!(Charges::new(900, 80, 0.1).nested(1e-5).is_none());
}
