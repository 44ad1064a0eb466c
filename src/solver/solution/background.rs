//! What a background flow adds to the loads of the solution that corrects it.

use num_complex::Complex64;

use super::{Load, PieceLoad, Solution};
use crate::Result;
use crate::geometry::legendre::ORDER;
use crate::geometry::{Mesh, complex};
use crate::linear::{REPAYING_PRODUCTS, Weighting};
use crate::solver::condition::background::{Background, WallPoint};
use crate::solver::dot;
use crate::solver::equation::formulation::Row;

/// What takes the turned traction at a node to the force on its length of wall, which is i times that, and
/// to its torque.
fn load_weights(mesh: &Mesh, node: usize) -> [[f64; 2]; 3] {
    let (ds, arm) = (mesh.weight(node), mesh.node(node) * mesh.weight(node));
    [[0.0, -ds], [ds, 0.0], [arm.re, arm.im]]
}

impl Solution {
    /// At each node, the force that the background puts on its length of wall, and its torque.
    fn background_loads(&self, flow: &dyn Background) -> Result<Vec<([f64; 2], f64)>> {
        let mesh = &self.discretisation.mesh;
        let turned = flow.rows(&mesh.walls, &WallPoint::nodes(mesh, |_| Row::TRACTION))?;
        let in_users_units = self.in_users_units();
        let load = |(node, turned): (usize, Complex64)| {
            let [x, y, torque] = load_weights(mesh, node).map(|row| dot(complex(row), turned));
            in_users_units((Complex64::new(x, y), torque))
        };
        Ok(turned.into_iter().enumerate().map(load).collect())
    }

    /// [`Self::loads`] of the sum of the two. The background has no net flux.
    pub(crate) fn loads_with(&self, flow: &dyn Background) -> Result<Vec<Load>> {
        // A run wants its loads at every step.
        let discretisation = &self.discretisation;
        let mut rules = Vec::new();
        if discretisation.physics.lambda() > 0.0 {
            rules = vec![discretisation.wall_rule(false), discretisation.wall_rule(true)];
            rules[0].evaluator.prepare_continuous();
            rules[1].evaluator.prepare_for_many();
            if discretisation.physics.formulation.has_slip() {
                rules[0].evaluator.prepare_for_many();
            }
        }
        let openings =
            discretisation.opening_rule().inspect(|rule| rule.evaluator.prepare_for_many());
        if !flow.is_repeatable() {
            rules
                .iter()
                .map(|rule| &**rule)
                .chain(openings)
                .for_each(|rule| rule.evaluator.allow_matrices(REPAYING_PRODUCTS));
        }
        let (mesh, mut loads) = (&self.discretisation.mesh, self.loads());
        let of_node =
            |node: usize| (mesh.panels[node / ORDER].span.boundary, load_weights(mesh, node));
        let of_points = (0..mesh.node_count()).map(of_node).collect();
        let (weighting, in_users_units) =
            (Weighting { groups: loads.len(), of_points }, self.in_users_units());
        let sums =
            flow.sums(&mesh.walls, &WallPoint::nodes(mesh, |_| Row::TRACTION), &weighting)?;
        for (load, [x, y, torque]) in loads.iter_mut().zip(sums) {
            let ([x, y], torque) = in_users_units((Complex64::new(x, y), torque));
            (load.force, load.torque) =
                ([load.force[0] + x, load.force[1] + y], load.torque + torque);
        }
        Ok(loads)
    }

    /// [`Self::piece_loads`] of the sum of the two.
    pub(crate) fn piece_loads_with(&self, flow: &dyn Background) -> Result<Vec<Vec<PieceLoad>>> {
        let (mesh, mut loads) = (&self.discretisation.mesh, self.piece_loads());
        let (walls, scale) = (&*mesh.walls, mesh.walls.frame.scale);
        let place = |panel: usize| {
            let span = &mesh.panels[panel].span;
            (span.boundary, walls.segments[span.segment].piece)
        };
        let mut lengths = std::collections::HashMap::new();
        for (index, panel) in mesh.panels.iter().enumerate() {
            *lengths.entry(place(index)).or_insert(0.0) += panel.length * scale;
        }
        let gradients = flow.rows(walls, &WallPoint::nodes(mesh, |_| Row::VELOCITY))?;
        for (node, ([x, y], torque)) in self.background_loads(flow)?.into_iter().enumerate() {
            let at @ (boundary, piece) = place(node / ORDER);
            let Some(load) = loads[boundary].get_mut(piece) else { continue };
            let normal = -Complex64::I * mesh.element(node) / mesh.weight(node);
            (load.force, load.torque) =
                ([load.force[0] + x, load.force[1] + y], load.torque + torque);
            load.flux += dot(gradients[node], mesh.element(node)) * scale;
            load.pressure += dot(Complex64::new(x, y), normal) / lengths[&at];
        }
        Ok(loads)
    }
}
