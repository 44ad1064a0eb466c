//! The layers against their jump relations, and each fast or compressed form against a plain one.

use std::sync::Arc;

use faer::Mat;
use num_complex::Complex64;

use super::angles::AngleTable;
use super::compression::{Descent, Zone};
use super::congruence::direction;
use super::entries::Matrix;
use super::evaluator::Evaluator;
use super::factored::Factored;
use super::formulation::{Formulation, Row};
use super::grading::Grading;
use super::layers::panel_densities;
use super::operator::Operator;
use super::physics::Physics;
use super::summation::Summation;
use super::wedge::{Limit, Wedge};
use crate::geometry::legendre::{GAUSS, ORDER};
use crate::geometry::{Foot, Mesh, Panel};
use crate::kernel::layer::AllFields;
use crate::linear::Entries;
use crate::linear::dense::{dot, times};
use crate::progress::Monitor;
use crate::{Curve, Domain};

const TRACTION: Row = Row::new([0.0; 2], [1.0; 2]);
const OPENING: Row = Row::new([0.0, 1.0], [1.0, 0.0]);
const SLIP: Row = Row::new([1.0; 2], [0.0, 0.1]);
const OUTFLOW: Row = Row { strain: 1.0, ..TRACTION };

/// The segments take the rows in turn.
fn physics(mesh: &Mesh, lambda: f64, rows: &[Row]) -> Physics {
    let rows = rows.iter().cycle().take(mesh.walls.segments.len()).copied().collect();
    Physics::new(mesh, lambda, Arc::new(Formulation::new(&mesh.walls, rows)), 0.0).unwrap()
}

/// Relative to the second.
fn distance(a: &[f64], b: &[f64]) -> f64 {
    let difference: Vec<f64> = a.iter().zip(b).map(|(a, b)| a - b).collect();
    (dot(&difference, &difference) / dot(b, b)).sqrt()
}

/// Across a double layer the velocity jumps by μ and the traction not at all; across a single
/// layer it is the other way round. The operator must give the limit from the fluid.
#[test]
fn the_layers_jump_as_they_should_and_the_operator_takes_the_fluids_side() {
    let mesh =
        Arc::new(Mesh::new(&Domain::interior(Curve::ellipse(0.7, 0.5)), 1e-13, 0.2).unwrap());
    let mu: Vec<_> =
        (0..mesh.node_count()).map(|node| (mesh.node(node).conj() + 0.3).exp()).collect();
    let (node, panel) = (3 * ORDER + 5, &mesh.panels[3]);
    let beside = |side: f64| {
        let xi = GAUSS.nodes[5];
        mesh.off_wall(3, Foot { xi, offset: panel.normal(xi) * (1e-7 * side) })
    };
    for lambda in [0.0, 2.0, 40.0] {
        for row in [Row::VELOCITY, TRACTION, OUTFLOW, SLIP] {
            let physics = physics(&mesh, lambda, &[row]);
            let densities = panel_densities(&mesh, &physics, &mu, &[0.0]);
            // No extrapolation may carry the inner limit outwards.
            let side = |side: f64| {
                let (target, kernel) = (beside(side), AllFields::new(physics.lambda().powi(2)));
                let integrator = &mut crate::quadrature::Integrator::new(physics.radial);
                let parts = densities.iter().enumerate().map(|(index, density)| {
                    integrator.graded_integral(
                        kernel,
                        &mesh.panels[index],
                        mesh.foot(&target, index),
                        density,
                    )
                });
                parts.fold([0.0; 7], |sum, part| std::array::from_fn(|k| sum[k] + part[k]))
            };
            let (inner, outer, equation) = (side(-1.0), side(1.0), physics.at_node(panel, 5));
            for (trace, is_broken) in
                [(Row::VELOCITY, row.is_velocity()), (TRACTION, !row.is_velocity())]
            {
                let trace = trace.at(equation.tangent);
                let jump = trace.of_fields(inner) - trace.of_fields(outer);
                assert!(
                    (jump - mu[node] * f64::from(is_broken)).norm() < 2e-3,
                    "λ {lambda}, {row:?}: {jump}"
                );
            }

            let mut operator = Operator::new(mesh.clone(), physics.clone(), Vec::new()).unwrap();
            operator.ties.leak = None;
            let (x, mut product) = (operator.scaled(&mu, 0.5), vec![0.0; 2 * mu.len()]);
            operator.apply((&Summation::new(&mesh, &physics, None), 0), &x, &mut product);
            let fields = Evaluator::new(&mesh, &physics, vec![beside(-1e-7)])
                .evaluate(AllFields::new(physics.lambda().powi(2)), &densities);
            let wanted = operator.row_scaling(node)(equation.of_fields(fields[0]));
            let found = Complex64::new(product[2 * node], product[2 * node + 1]);
            assert!(
                (found - wanted).norm() < 1e-8 * wanted.norm(),
                "λ {lambda}, {row:?}: {found} for {wanted}"
            );
        }
    }
}

/// In Stokes flow a constant double layer is a uniform motion. Its terms are largest beside the end nodes.
#[test]
fn a_constant_double_layer_has_no_stress_beside_its_joints() {
    let mesh =
        Arc::new(Mesh::new(&Domain::interior(Curve::ellipse(0.7, 0.5)), 1e-14, 0.1).unwrap());
    let (physics, mu) = (physics(&mesh, 0.0, &[Row::VELOCITY]), Complex64::new(0.6, 0.8));
    let densities = panel_densities(&mesh, &physics, &vec![mu; mesh.node_count()], &[0.0]);
    let places = (0..30).map(|k| 1.0 - 1e-3 * f64::from(k)).flat_map(|xi| [-xi, xi]);
    for xi in places {
        let beside = |panel: &Panel| mesh.locate(panel.point(xi) - 1e-9 * panel.normal(xi), 0.0);
        let targets = Vec::from_iter(mesh.panels.iter().map(|panel| beside(panel).unwrap()));
        let found =
            Evaluator::new(&mesh, &physics, targets).evaluate(AllFields::new(0.0), &densities);
        for (fields, panel) in found.iter().zip(&mesh.panels) {
            let stress = fields[3..].iter().fold(0.0, |most, field| field.abs().max(most));
            assert!(stress * panel.length < 1e-12, "ξ {xi}: {fields:?}");
        }
    }
}

#[test]
fn the_fast_product_and_the_factors_agree_with_the_dense_matrix() {
    let outline = Curve::polygon(&[[-1.0, -1.0], [1.0, -1.0], [1.0, 0.8], [-1.0, 1.0]]);
    let domain = Domain::interior(outline).with_hole(Curve::star(0.4, 0.2, 3));
    let mesh = Arc::new(Mesh::new(&domain, 1e-11, f64::INFINITY).unwrap());
    let (wall, nodes) = (Row::VELOCITY, Vec::from_iter(0..mesh.node_count()));
    assert!(nodes.len() > 500);
    let cases: [(f64, &[Row]); 4] = [
        (0.0, &[wall]),
        (30.0, &[wall, OPENING, SLIP, OUTFLOW, wall]),
        (1.0, &[wall, wall, wall, wall, TRACTION]),
        (0.0, &[SLIP]),
    ];
    for (lambda, rows) in cases {
        let physics = physics(&mesh, lambda, rows);
        let grading = Grading::new(&mesh, &physics, &[], &Monitor::default()).unwrap();
        let operator =
            Arc::new(Operator::new(mesh.clone(), physics.clone(), grading.corners).unwrap());
        let x: Vec<f64> = (0..2 * nodes.len()).map(|k| ((k * k) as f64).sin()).collect();
        let dense = times(Matrix::new(&operator, 1e-12).block(&nodes, &nodes, 0).as_ref(), &x);
        let mut fast = vec![0.0; x.len()];
        operator.apply((&Summation::new(&mesh, &physics, None), 0), &x, &mut fast);
        assert!(distance(&fast, &dense) < 1e-10, "{rows:?}: {:e}", distance(&fast, &dense));
        for relaxed in 1..=2 {
            operator.apply((&Summation::new(&mesh, &physics, None), relaxed), &x, &mut fast);
            assert!(distance(&fast, &dense) < 1e-10 * 1e3f64.powi(relaxed as i32), "{rows:?}");
        }
        let mut solved = dense;
        Factored::new(&operator, 1e-12).unwrap().solve(&operator, &mut solved);
        assert!(distance(&solved, &x) < 1e-7, "{rows:?}: {:e}", distance(&solved, &x));
    }
}

/// The factors find the far images by a fit of their own, and meet the near ones only at the root.
#[test]
fn factors_invert_the_periodic_operator() {
    let post = |k: u32| {
        let centre = [k % 3, k / 3].map(|step| 0.33 * f64::from(step) + 0.02 * f64::from(k));
        Curve::ellipse(0.14, 0.1).rotated(f64::from(k)).translated(centre)
    };
    for (lambda, posts, row) in [(0.0, 1, Row::VELOCITY), (0.0, 6, Row::VELOCITY), (4.0, 5, SLIP)] {
        let domain = Domain::periodic(&[[1.1, 0.0], [0.2, 0.8]], (0..posts).map(post));
        let mesh = Arc::new(Mesh::new(&domain, 1e-10, f64::INFINITY).unwrap());
        let physics = physics(&mesh, lambda, &[row]);
        let operator = Arc::new(Operator::new(mesh.clone(), physics.clone(), Vec::new()).unwrap());
        let x: Vec<f64> =
            (0..2 * mesh.node_count()).map(|k| 1.0 + ((k * k) as f64).sin()).collect();
        let mut solved = vec![0.0; x.len()];
        operator.apply((&Summation::new(&mesh, &physics, None), 0), &x, &mut solved);
        Factored::new(&operator, 1e-11).unwrap().solve(&operator, &mut solved);
        assert!(distance(&solved, &x) < 1e-6, "{posts}: {:e}", distance(&solved, &x));
    }
}

/// Here the neighbours are too few to show that a cluster's images drive a uniform flow.
#[test]
fn factors_invert_the_operator_of_a_cell_with_many_posts() {
    let post = |k: u32| {
        let centre =
            [k % 6, k / 6].map(|step| (f64::from(step) + 0.2 * f64::from(k % 5 % 3)) / 6.0);
        Curve::circle(0.04).translated(centre)
    };
    let domain = Domain::periodic(&[[1.0, 0.0], [0.0, 1.0]], (0..36).map(post));
    let mesh = Arc::new(Mesh::new(&domain, 1e-9, f64::INFINITY).unwrap());
    for lambda in [0.0, 3.0] {
        let physics = physics(&mesh, lambda, &[Row::VELOCITY]);
        let operator = Arc::new(Operator::new(mesh.clone(), physics.clone(), Vec::new()).unwrap());
        let rows = operator.right_side(&vec![Complex64::ONE; mesh.node_count()], 1.0);
        for (tolerance, most) in [(1e-10, 1e-6), (1e-3, 5e-2)] {
            let (mut solved, mut found) = (rows.clone(), rows.clone());
            Factored::new(&operator, tolerance).unwrap().solve(&operator, &mut solved);
            operator.apply((&Summation::new(&mesh, &physics, None), 0), &solved, &mut found);
            assert!(distance(&found, &rows) < most, "{tolerance:e}: {:e}", distance(&found, &rows));
        }
    }
}

#[test]
fn a_fixed_point_knows_its_error_whether_or_not_it_has_converged() {
    let wedge = Domain::interior(Curve::polygon(&[[0.0, 0.0], [1.0, 0.0], [1.0, 0.1]]));
    let mesh = Mesh::new(&wedge, 1e-10, f64::INFINITY).unwrap();
    let top = mesh.corner_zones().next().unwrap().map(|panel| mesh.panels[panel].clone());
    let descent = Descent::of(&top);
    let zone = descent.below(&mesh, &top);
    let below = descent.below(&mesh, &zone);
    for rows in [&[Row::VELOCITY][..], &[Row::VELOCITY, TRACTION, TRACTION]] {
        let physics = physics(&mesh, 0.0, rows);
        let from = |earlier: Option<&Wedge>, iterations| {
            Wedge::new(&physics, [&zone, &below], descent.clone(), |_| 0.0, (earlier, iterations))
                .unwrap()
        };
        let (Wedge { limit, .. }, begun) = (from(None, 600), from(None, 10));
        let off = |matrix: &Mat<f64>| (matrix - &limit.matrix).norm_max() / limit.matrix.norm_max();
        assert!(limit.error < 1e-10, "{:e}", limit.error);
        assert!(off(&from(Some(&begun), 600).limit.matrix) < 1e-9);
        for (earlier, iterations) in [(None, 1), (None, 3), (None, 10), (Some(&begun), 2)] {
            let Limit { matrix, error: claimed, .. } = from(earlier, iterations).limit;
            let error = off(&matrix);
            assert!(claimed > error && error > 1e-9, "{iterations}: {claimed:e} for {error:e}");
        }
    }
}

/// The sharp corners of an isosceles triangle are mirror images, whatever is given on its base.
#[test]
fn a_wedge_is_all_but_the_limit_for_its_mirror_image_at_another_size() {
    let triangle = Domain::interior(Curve::polygon(&[[0.0, 0.0], [1.0, 0.0], [0.5, 1.2]]));
    let mesh = Mesh::new(&triangle, 1e-10, f64::INFINITY).unwrap();
    for base in [Row::VELOCITY, OPENING, TRACTION] {
        let physics = physics(&mesh, 0.0, &[base, Row::VELOCITY, Row::VELOCITY]);
        let wedge = |segment: usize, depth: usize, start: (Option<&Wedge>, usize)| {
            let is_wanted = |zone: &[usize; 4]| mesh.panels[zone[2]].span.segment == segment;
            let top = mesh.corner_zones().find(is_wanted).unwrap();
            let below = |zone: &Zone| Descent::of(zone).below(&mesh, zone);
            let zone = (0..depth)
                .fold(top.map(|panel| mesh.panels[panel].clone()), |zone, _| below(&zone));
            let turn = direction(&zone).conj();
            let mut zones = [zone.clone(), below(&zone)];
            zones.iter_mut().flatten().for_each(|panel| panel.turn(turn));
            Wedge::new(&physics, zones.each_ref(), Descent::of(&zone), |_| 1e-10, start).unwrap()
        };
        let first = wedge(0, 1, (None, 600));
        let error = wedge(1, 4, (Some(&first), 4)).limit.error;
        assert!(error < 1e-7 && wedge(1, 4, (None, 4)).limit.error > 1e-4, "{base:?}: {error:e}");
    }
}

#[test]
fn a_table_of_angles_is_as_close_to_each_wedge_as_it_claims() {
    let zones = |turning: f64| {
        let (sin, cos) = turning.sin_cos();
        let kite = Curve::polygon(&[[0.0, 0.0], [1.0, 0.0], [0.0, 3.0], [-3.0, 3.0], [-cos, sin]]);
        let mesh = Mesh::new(&Domain::interior(kite), 1e-10, f64::INFINITY).unwrap();
        let zone = mesh.corner_zones().find(|zone| zone[2] == 0).unwrap();
        let top = zone.map(|panel| mesh.panels[panel].clone());
        let zone = Descent::of(&top).below(&mesh, &top);
        (physics(&mesh, 0.0, &[Row::VELOCITY]), Descent::of(&zone).below(&mesh, &zone), zone)
    };
    for [first, second] in [[0.05, -0.3], [-0.5, -1.1]] {
        let (physics, below, zone) = zones(first);
        let table =
            AngleTable::new(&physics, ([&zone, &below], Descent::of(&zone)), |_| 1e-9).unwrap();
        let (physics, below, zone) = zones(second);
        let wedge = Wedge::new(&physics, [&zone, &below], Descent::of(&zone), |_| 0.0, (None, 600));
        let (found, wanted) =
            (table.limit(&table.weights(&zone)).matrix, wedge.unwrap().limit.matrix);
        let error = (found - &wanted).norm_max() / wanted.norm_max();
        assert!(error < table.error && table.error < 1e-9, "{error:e} for {:e}", table.error);
    }
}
