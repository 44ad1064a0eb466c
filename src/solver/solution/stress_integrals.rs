//! Loads by integrating the stress itself, for periodic domains, whose endless walls have no residue.

use num_complex::Complex64;

use super::extrapolation::{limit, precision_for_limits};
use super::pieces::Sums;
use super::{Fields, Solution};
use crate::geometry::{complex, modulus};
use crate::kernel::layer::AllFields;
use crate::linear::dense::add_multiple;
use crate::solver::equation::discretisation::Discretisation;
use crate::solver::equation::evaluator::Evaluator;
use crate::solver::equation::wall_rule::{BLURRED, POINTS, RULE};

impl Solution {
    /// The integrals over each piece of some boundaries. Those over the panels that halve towards a
    /// corner are extrapolated into it.
    pub(super) fn stress_integrals(&self, is_listed: impl Fn(usize) -> bool) -> Vec<Vec<Sums>> {
        let Discretisation { grading, physics, .. } = &*self.discretisation;
        let (fine, lambda_squared, [nodes, weights]) =
            (&grading.fine, physics.lambda().powi(2), *RULE);
        let mut all = vec![Vec::new(); fine.loops.len()];
        let listed =
            (0..fine.panels.len()).filter(|&panel| is_listed(fine.panels[panel].span.boundary));
        let listed: Vec<usize> = listed.collect();
        if listed.is_empty() {
            return all;
        }
        let targets = listed
            .iter()
            .flat_map(|&panel| nodes.map(|xi| self.discretisation.beside_wall(panel, xi)));
        let precise = physics.with_precision(precision_for_limits(fine));
        let evaluator = Evaluator::new(fine, &precise, targets.collect());
        let values = evaluator.evaluate(AllFields::but_u(lambda_squared), &self.densities);
        let place = |panel: usize| {
            let span = fine.panels[panel].span;
            (span.boundary, fine.walls.segments[span.segment].piece)
        };
        let mut forces = vec![Complex64::ZERO; fine.panels.len()];
        for (k, (mut fields, target)) in values.into_iter().zip(evaluator.targets()).enumerate() {
            let (index, node) = (listed[k / POINTS], k % POINTS);
            let ((boundary, piece), panel) = (place(index), &fine.panels[index]);
            let (normal, ds) =
                (panel.normal(nodes[node]), modulus(panel.derivative(nodes[node])) * weights[node]);
            if all[boundary].len() <= piece {
                all[boundary].resize(piece + 1, Sums::default());
            }
            all[boundary][piece].length += ds;
            let reach = BLURRED as isize;
            if (1 - reach..=reach).all(|steps| !fine.starts_at_corner(fine.step(index, steps))) {
                add_multiple(&mut fields, 1.0, &self.layers.known.at(target, lambda_squared));
                let [derivatives @ .., pressure] = fields;
                let force = complex(
                    Fields::new(derivatives, pressure).traction([normal.re, normal.im], 1.0),
                ) * ds;
                all[boundary][piece].add(force, target.position, normal);
                forces[index] += force;
            }
        }
        for &after in listed.iter().filter(|&&panel| fine.starts_at_corner(panel)) {
            for (first, direction) in [(after, 1), (fine.step(after, -1), -1)] {
                let away = (0..).map(|steps| fine.step(first, direction * steps));
                let (tail, error) = limit(away.scan(Complex64::ZERO, |passed, panel| {
                    let before = *passed;
                    *passed -= forces[panel];
                    Some((before, fine.panels[panel].length))
                }));
                let ((boundary, piece), end) = (place(first), -direction as f64);
                all[boundary][piece].add(
                    tail,
                    fine.panels[first].point(end),
                    fine.panels[first].normal(end),
                );
                all[boundary][piece].uncertainty += error;
            }
        }
        all
    }
}
