//! Corners and jumps in the data.

use std::f64::consts::{PI, TAU};

use bie_solve::{Curve, Data, Domain, Method, Solution, Solver};

use crate::known::*;

const SQUARE: [[f64; 2]; 4] = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]];

fn sides(vertices: &[[f64; 2]]) -> Curve {
    Curve::pieces(
        (0..vertices.len()).map(|k| Curve::line(vertices[k], vertices[(k + 1) % vertices.len()])),
    )
}

fn cavity(tolerance: f64) -> Solution {
    let solver = Solver::builder(&Domain::interior(sides(&SQUARE)), 0.0)
        .tolerance(tolerance)
        .build()
        .unwrap();
    solver.solve(Data::at_rest().on_piece(0, 2, Data::velocity(|_| [1.0, 0.0]))).unwrap()
}

#[test]
fn the_lid_driven_cavity_has_the_published_stream_value() {
    let solution = cavity(1e-12);
    assert!(solution.converged() && solution.node_count() < 1000, "{solution:?}");
    assert!((solution.fields(&[[0.0, 0.0]])[0].unwrap().u + 0.11790231118443).abs() < 1e-12);
}

/// In a right angle u goes as r^p with p = 3.739593 + 1.119025i, so that eddies
/// shrink by e^{π/Im p} = 16.567 and weaken by that to the power Re p, 36,267.
#[test]
fn the_cavitys_corner_eddies_have_moffatts_ratios() {
    let solution = cavity(1e-13);
    // The velocity across the diagonal vanishes at each eddy's centre.
    let centre = |mut near: f64, mut far: f64| {
        let at = |d: f64| solution.fields(&[[d - 1.0, d - 1.0]])[0].unwrap();
        let sign = at(near).velocity[0].signum();
        for _ in 0..30 {
            let middle = 0.5 * (near + far);
            *(if at(middle).velocity[0].signum() == sign { &mut near } else { &mut far }) = middle;
        }
        (near, at(near).u)
    };
    let (first, second) = (centre(0.04, 0.12), centre(0.003, 0.007));
    assert!((first.0 / second.0 / 16.567 - 1.0).abs() < 0.005, "{first:?} {second:?}");
    assert!((-first.1 / second.1 / 36267.0 - 1.0).abs() < 0.01, "{first:?} {second:?}");
}

#[test]
fn re_entrant_and_sharp_corners_meet_the_tolerance() {
    let ell = Curve::polygon(&[
        [-1.0, -1.0],
        [0.0, -1.0],
        [0.0, 0.0],
        [1.0, 0.0],
        [1.0, 1.0],
        [-1.0, 1.0],
    ]);
    let points =
        [[-0.5, 0.5], [-0.002, 0.002], [0.003, 0.0], [0.998, 0.999], [0.25, 0.0], [0.5, 1e-9]];
    for (lambda, method) in [(0.0, Method::Gmres), (5.0, Method::Direct), (1e4, Method::Gmres)] {
        assert_reproduces(
            &Domain::interior(ell.clone()),
            lambda,
            1e-11,
            method,
            &field(lambda, &[[0.5, -0.5], [0.0, 2.0]]),
            &points,
        );
    }
    let blade = Domain::exterior(Curve::polygon(&[[1.0, 0.0], [-1.0, 0.2], [-1.0, -0.2]]));
    for lambda in [0.1, 300.0] {
        assert_reproduces(
            &blade,
            lambda,
            1e-10,
            Method::Auto,
            &field(lambda, &[[-0.6, 0.0]]),
            &[[1.003, 0.0], [0.99, 0.001], [0.0, 1.0]],
        );
    }
}

/// So many corners that all differ take their wedges from a table of angles.
#[test]
fn a_rough_polygon_meets_the_tolerance() {
    let vertex = |k: u32| {
        let (angle, radius) = (TAU * f64::from(k) / 90.0, 1.0 + 0.004 * f64::from(k * k).sin());
        [radius * angle.cos(), radius * angle.sin()]
    };
    let domain = Domain::interior(Curve::polygon(&Vec::from_iter((0..90).map(vertex))));
    let points = Vec::from_iter(
        (0..90).flat_map(|k| [0.9995, 0.5].map(|share| vertex(k).map(|x| share * x))),
    );
    assert_reproduces(&domain, 3.0, 1e-8, Method::Auto, &field(3.0, &AROUND_STAR), &points);
}

/// Steps of three sizes face four ways, so their corners share their levels, or only their wedge.
/// One step is askew by less than would show in a picture, and must share nothing.
#[test]
fn corners_that_are_alike_or_nearly_so_meet_the_tolerance() {
    let quarter =
        [[1.0, 0.0], [1.0, 0.2], [0.8, 0.2], [0.8, 0.4], [0.7, 0.4], [0.7, 0.7], [0.0, 0.7]];
    let turned = |quarters: u8, [x, y]: [f64; 2]| {
        let (sin, cos) = (0.3 + 0.5 * PI * f64::from(quarters)).sin_cos();
        [x * cos - y * sin, x * sin + y * cos]
    };
    let mut vertices: Vec<_> = (0..4).flat_map(|k| quarter.map(|point| turned(k, point))).collect();
    vertices[9][0] += 1e-7;
    let points: Vec<_> = (0..4).map(|k| turned(k, [0.798, 0.198])).collect();
    for lambda in [0.0, 4.0] {
        let (domain, exact) =
            (Domain::interior(Curve::polygon(&vertices)), field(lambda, &[[1.2, 1.0]]));
        assert_reproduces(&domain, lambda, 1e-11, Method::Auto, &exact, &points);
    }
}

/// Taylor's scraper, u = r (−π²/4 sin θ + π/2 θ sin θ + θ cos θ)/(π²/4 − 1): the velocity jumps at the corner.
#[test]
fn a_jump_at_a_corner_matches_taylors_solution() {
    let velocity = |x: f64, y: f64| {
        let (theta, scale) = (y.atan2(x), PI * PI / 4.0 - 1.0);
        let (sin, cos) = theta.sin_cos();
        let f = (-PI * PI / 4.0 * sin + PI / 2.0 * theta * sin + theta * cos) / scale;
        let slope = (-scale * cos + PI / 2.0 * (sin + theta * cos) - theta * sin) / scale;
        [slope * cos + f * sin, slope * sin - f * cos]
    };
    let quadrant = Curve::pieces([
        Curve::line([0.0, 1.0], [0.0, 0.0]),
        Curve::line([0.0, 0.0], [1.0, 0.0]),
        Curve::arc([1.0, 0.0], [0.6, 0.8], [0.0, 1.0]),
    ]);
    let solver =
        Solver::builder(&Domain::interior(quadrant), 0.0).tolerance(1e-12).build().unwrap();
    let solution = solver.solve(Data::velocity(|wall| velocity(wall.x, wall.y))).unwrap();
    let points = [[0.001, 0.0005], [0.3, 0.3], [0.001, 0.0], [0.01, 0.99]];
    for (&[x, y], found) in points.iter().zip(solution.velocity(&points)) {
        assert!(distance(found, velocity(x, y)) < 1e-11, "{x} {y}");
    }
}

/// With u = 0 and ∂u/∂ν = f on the unit circle, u(0) is −1/2 of the mean of f.
#[test]
fn a_jump_or_a_kink_inside_a_formula_is_found() {
    let mean_of = |f: &(dyn Fn(f64) -> f64 + Sync)| {
        let solver = Solver::builder(&Domain::interior(Curve::circle(1.0)), 0.0).build().unwrap();
        let solution = solver.solve(Data::gradient(|wall| [f(wall.y), 0.0])).unwrap();
        assert!(solution.converged(), "{solution:?}");
        -2.0 * solution.fields(&[[0.0, 0.0]])[0].unwrap().u
    };
    // Between nodes, exactly at a joint, and between the last node and the joint.
    for level in [0.3f64, 0.0, 1e-5] {
        assert!((mean_of(&|y| f64::from(y > level)) - level.acos() / PI).abs() < 2e-9);
        let mean = ((1.0 - level * level).sqrt() + level * level.asin()) * 2.0 / PI;
        assert!((mean_of(&|y| (y - level).abs()) - mean).abs() < 2e-9);
    }
}

#[test]
fn a_corner_where_the_parametrisation_stops() {
    let stopping = Curve::bezier([[0.0, 0.0], [0.0, 0.0], [1.0, -0.5], [2.0, 0.0]]);
    let outline = Curve::pieces([
        stopping,
        Curve::line([2.0, 0.0], [1.0, 2.0]),
        Curve::line([1.0, 2.0], [0.0, 0.0]),
    ]);
    let points = [[1.0, 0.5], [0.003, 0.001]];
    assert_reproduces(
        &Domain::interior(outline),
        1.0,
        1e-11,
        Method::Auto,
        &field(1.0, &[[-1.0, 0.0]]),
        &points,
    );
}

#[test]
fn sides_that_bend_just_beside_their_corners() {
    for handle in [1e-7, 1e-4, 1e-2] {
        let bent = Curve::bezier([[0.0, 0.0], [0.0, -handle], [2.0, -handle], [2.0, 0.0]]);
        let outline = Curve::pieces([bent, Curve::polyline(&[[2.0, 0.0], [1.0, 2.0], [0.0, 0.0]])]);
        let (exact, points) = (field(1.0, &[[-1.0, 0.0]]), [[1.0, 0.5], [0.003, 0.001]]);
        assert_reproduces(&Domain::interior(outline), 1.0, 1e-8, Method::Auto, &exact, &points);
    }
}

/// At large λ the flow round a sharp edge is a thousand times the far field.
#[test]
fn a_singular_edge_is_not_refined_into_rounding() {
    let blade = Domain::exterior(Curve::polygon(&[[1.0, 0.0], [0.0, 0.05], [0.0, -0.05]]));
    let solution = Solver::builder(&blade, 1000.0)
        .build()
        .unwrap()
        .solve(Data::at_rest().far_field([1.0, 0.5]))
        .unwrap();
    assert!(solution.converged(), "{solution:?}");
}

#[test]
fn jumps_in_curvature_need_no_setting() {
    let rounded = Domain::interior(Curve::rounded_polygon(&SQUARE, 0.3));
    assert_reproduces(
        &rounded,
        3.0,
        1e-10,
        Method::Auto,
        &field(3.0, &AROUND_STAR),
        &[[0.0, 0.0], [0.7, 1.0], [0.69, 0.999]],
    );
    let knots: Vec<_> = (0..40).map(|k| star_point(3, TAU * f64::from(k) / 40.0, 0.0)).collect();
    assert_reproduces(
        &Domain::interior(Curve::spline(&knots)),
        3.0,
        1e-10,
        Method::Auto,
        &field(3.0, &AROUND_STAR),
        &knots,
    );
}

#[test]
fn a_hessian_that_rounding_limits_comes_with_a_warning() {
    let rounded = Domain::interior(Curve::rounded_polygon(&SQUARE, 0.3));
    let solver = Solver::builder(&rounded, 3.0).tolerance(1e-13).build().unwrap();
    let solution = solver.solve(Data::exact(&field(3.0, &AROUND_STAR))).unwrap();
    assert!(!solution.converged() && solution.warnings()[0].contains("Hessian"), "{solution:?}");
}

/// In a uniform stream the stress is −pI, with p = −λ² v·x: the force is λ² v times the area, at the centroid.
#[test]
fn loads_on_a_body_with_corners() {
    let body = Curve::polygon(&[[0.0, 0.0], [0.6, 0.0], [0.0, 0.3]]);
    let solver = Solver::builder(&Domain::interior(Curve::polygon(&SQUARE)).with_hole(body), 3.0)
        .build()
        .unwrap();
    let load = solver.solve(Data::velocity(|_| [1.0, 2.0])).unwrap().loads()[1];
    assert!(distance(load.force, [0.81, 1.62]) < 1e-9, "{load:?}");
    assert!((load.torque - (0.2 * 1.62 - 0.1 * 0.81)).abs() < 1e-8, "{load:?}");
}
