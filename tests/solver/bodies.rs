//! Holes, exterior domains and loads.

use std::f64::consts::PI;

use bie_solve::{Curve, Data, Domain, ExactField, Green, Method, Probe, Solution, Solver, Source};

use crate::known::*;

const CENTRES: [[f64; 2]; 3] = [[0.9, 0.0], [-0.7, 0.6], [-0.5, -0.8]];
const POINTS: [[f64; 2]; 4] = [[0.0, 0.0], [1.26, 0.0], [1.2600001, 0.0], [-1.2, -0.2]];

fn with_holes(domain: Domain, centres: &[[f64; 2]]) -> Domain {
    centres.iter().fold(domain, |domain, &centre| {
        domain.with_hole(Curve::star(0.3, 0.2, 5).translated(centre))
    })
}

fn charged(lambda: f64, charges: [f64; 3]) -> ExactField {
    let source = |(at, charge)| {
        Source::at(at)
            .with_charge(charge)
            .with_dipole([0.3, charge])
            .with_quadrupole([0.5, -0.2, 0.1])
    };
    ExactField::new(lambda, &CENTRES.into_iter().zip(charges).map(source).collect::<Vec<_>>())
        .unwrap()
}

fn solve(domain: &Domain, lambda: f64, data: Data) -> Solution {
    let solution =
        Solver::builder(domain, lambda).tolerance(1e-11).build().unwrap().solve(data).unwrap();
    assert!(solution.converged(), "{solution:?}");
    solution
}

#[test]
fn clamped_holes_take_as_few_iterations_at_any_lambda() {
    let domain = with_holes(Domain::interior(Curve::star(2.0, 0.1, 3)), &CENTRES);
    for lambda in [0.0, 1e-4, 2.0, 300.0] {
        let solution = assert_reproduces(
            &domain,
            lambda,
            1e-10,
            Method::Gmres,
            &charged(lambda, [2.0, -3.0, 1.0]),
            &POINTS,
        );
        assert!(solution.iterations() < 60);
        assert!(solution.fields(&POINTS)[0].unwrap().pressure.is_nan() || lambda > 100.0);
    }
}

#[test]
fn clamped_bodies_in_the_open_by_both_methods() {
    let domain = with_holes(
        Domain::exterior(Curve::star(0.3, 0.2, 5).translated(CENTRES[0])),
        &CENTRES[1..],
    );
    for (lambda, method) in [(1e-3, Method::Gmres), (2.0, Method::Direct), (1e4, Method::Direct)] {
        let points = [&POINTS[..], &[[30.0, -50.0]]].concat();
        assert_reproduces(
            &domain,
            lambda,
            1e-10,
            method,
            &charged(lambda, [2.0, -3.0, 1.0]),
            &points,
        );
    }
}

/// A source and a sink: potential flow, with p = −λ²φ and the force −λ² ∮ φ ν ds on each body.
/// A probe stores its quadrature near walls as weights. The loose tolerance leaves gaps between the
/// panels' densities, which the weights must close as well.
#[test]
fn a_probe_gives_a_solutions_own_velocity_on_and_near_every_wall() {
    let square = Curve::polygon(&[[-2.0, -2.0], [2.0, -2.0], [2.0, 2.0], [-2.0, 2.0]]);
    let domain = with_holes(Domain::interior(square), &CENTRES);
    for lambda in [0.0, 7.0] {
        let solver = Solver::builder(&domain, lambda).tolerance(1e-5).build().unwrap();
        let solution = solver.solve(Data::exact(&charged(lambda, [1.0, -2.0, 1.0]))).unwrap();
        let inward = |wall: &bie_solve::Wall| {
            [0.0, 1e-9, 1e-3, 0.05]
                .map(|d| [wall.x - d * wall.normal[0], wall.y - d * wall.normal[1]])
        };
        let mut points: Vec<_> = solver.nodes().iter().step_by(7).flat_map(inward).collect();
        points.extend(solver.panel_ends());
        let (stored, afresh) =
            (Probe::new(&points).velocity(&solution), solution.velocity(&points));
        assert!(
            afresh.iter().filter(|velocity| velocity[0].is_finite()).count() > points.len() / 2
        );
        for ((point, stored), afresh) in points.iter().zip(stored).zip(afresh) {
            let both_outside = stored[0].is_nan() && afresh[0].is_nan();
            assert!(
                both_outside || distance(stored, afresh) < 1e-11,
                "{point:?}: {stored:?} {afresh:?}"
            );
        }
    }
}

#[test]
fn flux_between_holes_makes_u_many_valued_and_nothing_else() {
    let domain = Domain::interior(Curve::circle(2.0))
        .with_hole(Curve::circle(0.3).translated([1.0, 0.0]))
        .with_hole(Curve::circle(0.3));
    let velocity = |x: f64, y: f64| {
        let (near, far) = (x * x + y * y, (x - 1.0).powi(2) + y * y);
        [x / near - (x - 1.0) / far, y / near - y / far]
    };
    let solution = solve(&domain, 3.0, Data::velocity(|wall| velocity(wall.x, wall.y)));
    let [first, second] = [0, 1].map(|k| solution.fields(&[[0.5, 0.7], [-1.0, 0.0]])[k].unwrap());
    assert!(first.u.is_nan() && distance(first.velocity, velocity(0.5, 0.7)) < 1e-10);
    assert!((second.pressure - first.pressure - 9.0 * 2f64.ln()).abs() < 1e-8);
    let loads = solution.loads();
    assert!((loads[1].flux - 2.0 * PI).abs() < 1e-12 && (loads[2].flux + 2.0 * PI).abs() < 1e-12);
    assert!(distance(loads[2].force, [9.0 * PI * 0.09, 0.0]) < 1e-9, "{loads:?}");
}

/// The drag on a unit cylinder is 2πλ² + 4πλ K₁(λ)/K₀(λ), and its torque when turning
/// −4π − 2πλ K₀(λ)/K₁(λ).
#[test]
fn a_cylinder_in_a_porous_medium_has_the_known_drag_and_torque() {
    let centre = [3.0, -2.0];
    let domain = Domain::exterior(Curve::circle(1.0).translated(centre));
    for lambda in [1e-6, 1.0, 30.0] {
        // ΔG = −K₀/(2π).
        let g = |i, j| Green::new(lambda).unwrap().derivative(i, j, [1.0, 0.0]);
        let ratio = if lambda < 10.0 {
            -(g(3, 0) + g(1, 2)) / (g(2, 0) + g(0, 2))
        } else {
            // Hankel's expansions of K₁ and K₀.
            let series = |mu: f64| {
                (1..25).rev().fold(1.0, |sum, k| {
                    1.0 + sum * (mu - f64::from(2 * k - 1).powi(2)) / (f64::from(8 * k) * lambda)
                })
            };
            lambda * series(4.0) / series(0.0)
        };
        let data =
            Data::velocity(|wall| [centre[1] - wall.y, wall.x - centre[0]]).far_field([1.0, 0.0]);
        let load = solve(&domain, lambda, data).loads()[0];
        let drag = 2.0 * PI * lambda * lambda + 4.0 * PI * ratio;
        let torque = -4.0 * PI - 2.0 * PI * lambda * lambda / ratio - centre[1] * drag;
        assert!(distance(load.force, [drag, 0.0]) < 1e-9 * drag, "λ {lambda}: {load:?} for {drag}");
        assert!(
            (load.torque - torque).abs() < 1e-9 * drag.max(10.0),
            "λ {lambda}: {load:?} for {torque}"
        );
    }
}

#[test]
fn loads_are_the_integrals_of_the_stress() {
    let domain = with_holes(
        Domain::interior(Curve::star(2.0, 0.1, 3).translated([0.2, 0.1])),
        &CENTRES[..1],
    );
    for lambda in [0.0, 4.0] {
        let solution =
            solve(&domain, lambda, slip().on(1, Data::velocity(|wall| [1.0 - wall.y, wall.x])));
        let nodes = solution.densities();
        let fields = solution
            .fields(&nodes.iter().map(|node| [node.wall.x, node.wall.y]).collect::<Vec<_>>());
        let mut sums = [[0.0; 3]; 2];
        for (node, fields) in nodes.iter().zip(fields.into_iter().flatten()) {
            let ([xx, xy, yy], [nx, ny], p) = (fields.hessian, node.wall.normal, fields.pressure);
            let [fx, fy] =
                [(p - 2.0 * xy) * nx + (xx - yy) * ny, (xx - yy) * nx + (p + 2.0 * xy) * ny];
            for (sum, term) in sums[node.wall.boundary].iter_mut().zip([
                fx,
                fy,
                node.wall.x * fy - node.wall.y * fx,
            ]) {
                *sum += node.weight * term;
            }
        }
        for (load, [fx, fy, torque]) in solution.loads().into_iter().zip(sums) {
            assert!(
                distance(load.force, [fx, fy]) + (load.torque - torque).abs() < 1e-7,
                "{load:?} for {fx} {fy} {torque}"
            );
        }
    }
}

/// Jeffery's paradox: two equal cylinders that turn opposite ways drive a uniform stream at infinity,
/// of speed Ωa²/(2d) for centres 2d apart.
#[test]
fn stokes_flow_outside_bodies_stays_bounded() {
    let cylinder = |x: f64| Curve::circle(1.0).translated([x, 0.0]);
    let domain = Domain::exterior(cylinder(2.0)).with_hole(cylinder(-2.0));
    let data = Data::velocity(|wall| [-wall.y * wall.x.signum(), wall.x.abs() - 2.0]);
    let solution = solve(&domain, 0.0, data);
    let far = solution.velocity(&[[3e6, 1e6]])[0];
    assert!(distance(far, [0.0, 0.25]) < 1e-9, "{far:?}");
    assert!(distance(far, solution.far_field().unwrap()) < 1e-9);
}

/// Wannier's formula for the force on a journal of radius a that turns, off centre by e, in a bearing of radius b.
#[test]
fn a_narrow_bearing_refines_itself() {
    let (a, b, e) = (0.5f64, 1.0f64, 0.499);
    let domain =
        Domain::interior(Curve::circle(b)).with_hole(Curve::circle(a).translated([e, 0.0]));
    let solver = Solver::builder(&domain, 0.0).tolerance(1e-9).build().unwrap();
    let solution =
        solver.solve(Data::at_rest().on(1, Data::velocity(|wall| [-wall.y, wall.x - e]))).unwrap();
    let d1 = (b * b - a * a) / (2.0 * e) - e / 2.0;
    let (d2, s) = (d1 + e, (d1 * d1 - a * a).sqrt());
    let log = ((d1 + s) * (d2 - s) / ((d1 - s) * (d2 + s))).ln();
    let force = 8.0 * PI * e * a * a / ((a * a + b * b) * log - 4.0 * s * e);
    assert!(solution.converged() && solution.node_count() < 4000, "{solution:?}");
    assert!(
        (solution.loads()[1].force[1].abs() / force - 1.0).abs() < 1e-7,
        "{:?} for {force}",
        solution.loads()
    );
}

#[test]
fn a_tiny_hole_beside_the_wall() {
    let domain = Domain::interior(Curve::circle(1.0))
        .with_hole(Curve::circle(1e-4).translated([0.9997, 0.0]));
    let exact =
        ExactField::new(5.0, &[Source::at([0.99972, 0.0]).with_dipole([1.0, 2.0])]).unwrap();
    assert_reproduces(
        &domain,
        5.0,
        1e-9,
        Method::Auto,
        &exact,
        &[[0.0, 0.0], [0.9999, 0.0], [1.0, 0.0], [0.9996, 0.0]],
    );
}

#[test]
fn close_bodies_are_preconditioned() {
    let centres = (0..25).map(|k| [k % 5, k / 5].map(|step| 0.21 * f64::from(step - 2)));
    let domain = centres.fold(Domain::interior(Curve::circle(0.8)), |domain, centre| {
        domain.with_hole(Curve::circle(0.1).translated(centre))
    });
    let solver = Solver::builder(&domain, 0.0).tolerance(1e-8).build().unwrap();
    let solution = solver.solve(Data::at_rest().on(0, Data::velocity(|_| [1.0, 0.0]))).unwrap();
    assert!(solution.converged() && solution.iterations() < 50, "{solution:?}");
    // The array is symmetric about both axes, and so is the drag.
    let loads = solution.loads();
    assert!(distance(loads[1].force, loads[25].force) < 1e-6 * loads[1].force[0].abs());
}
