//! Long channels and thin layers, where a small mismatch on the walls is a large error in the fluid.

use bie_solve::{Curve, Data, Domain, Solver};

use crate::known::distance;

fn channel(length: f64) -> Domain {
    Domain::interior(Curve::polygon(&[[0.0, -0.5], [length, -0.5], [length, 0.5], [0.0, 0.5]]))
}

#[test]
fn poiseuille_flow_along_two_thousand_widths() {
    let solver = Solver::builder(&channel(2000.0), 0.0).tolerance(1e-9).build().unwrap();
    let solution = solver.solve(Data::velocity(|wall| [1.0 - 4.0 * wall.y * wall.y, 0.0])).unwrap();
    assert!(solution.converged(), "{:?}", solution.warnings());
    for found in solution.velocity(&[1.0, 300.0, 1000.0, 1700.0].map(|x| [x, 0.0])) {
        assert!(distance(found, [1.0, 0.0]) < 1e-8, "{found:?}");
    }
}

/// Rounding alone comes close to the promise here, and falls differently at each length.
#[test]
fn poiseuille_flow_along_a_thousand_widths_has_ten_digits_up_to_its_corners() {
    for length in [960.0, 974.0, 1000.0, 1044.0] {
        let solver = Solver::builder(&channel(length), 0.0).tolerance(1e-10).build().unwrap();
        let flow = solver.solve(Data::velocity(|wall| [1.0 - 4.0 * wall.y * wall.y, 0.0])).unwrap();
        assert!(flow.converged(), "{length}: {:?}", flow.warnings());
        let beside = |k: i32| {
            let r = 1.1e-3 * 1.2f64.powi(k);
            [[r, 0.5], [0.0, r - 0.5], [length - r, -0.5], [length, 0.5 - r], [2e3 * r, 0.0]]
        };
        let points = Vec::from_iter((0..30).flat_map(beside));
        let (mut low, mut high) = (f64::MAX, f64::MIN);
        for (&[x, y], found) in points.iter().zip(flow.fields(&points)) {
            let found = found.unwrap();
            assert!(distance(found.velocity, [1.0 - 4.0 * y * y, 0.0]) < 1e-9, "{found:?}");
            assert!((found.vorticity - 8.0 * y).abs() < 4e-6, "{found:?}");
            (low, high) = (low.min(found.pressure + 8.0 * x), high.max(found.pressure + 8.0 * x));
        }
        // The pressure has a free constant, so it errs by half the range of its offsets.
        assert!(0.5 * (high - low) < 4e-6, "{length}: {low} to {high}");
    }
}

/// The solve and the check lose the same flux to the rounding of expansions, however short the panels are.
#[test]
fn the_estimate_holds_the_leak_that_no_mismatch_shows() {
    for half in [0.1, 0.05] {
        let corners = [[-1.0, -half], [1.0, -half], [1.0, half], [-1.0, half]];
        let walls = Curve::polygon(&corners).with_edges(&[[1.0, 0.0]]);
        let domain = Domain::interior(walls);
        let solver = Solver::builder(&domain, 0.0).tolerance(1e-14).panels(700).build().unwrap();
        let profile = Data::velocity(|wall| [1.0 - (wall.y / half).powi(2), 0.0]);
        let flow = solver.solve(profile.on_piece(0, 0, Data::pressure(|_| 0.0))).unwrap();
        let error = distance(flow.velocity(&[[0.9, 0.0]])[0], [1.0, 0.0]);
        let estimate = flow.error_estimate();
        assert!(error < estimate && estimate < 3e-11, "{half}: {error:e}, {estimate:e}");
    }
}

#[test]
fn a_boundary_layer_at_a_corner_is_not_taken_for_a_jump() {
    let profile = |y: f64| -(1e5 * (y.abs() - 0.5)).exp_m1();
    let solver = Solver::builder(&channel(2.0), 1e5).tolerance(1e-9).build().unwrap();
    let solution = solver.solve(Data::velocity(|wall| [profile(wall.y), 0.0])).unwrap();
    assert!(solution.converged(), "{:?}", solution.warnings());
    let points = [[1.0, 0.0], [0.01, 0.49], [1.0, 0.5 - 1e-5]];
    for (point, found) in points.iter().zip(solution.velocity(&points)) {
        assert!(distance(found, [profile(point[1]), 0.0]) < 1e-8, "{found:?}");
    }
}

#[test]
fn a_needle_that_is_carried_along_has_its_pressure_up_to_the_tip() {
    let needle = Domain::interior(Curve::polygon(&[[0.0, -0.01], [1.0, 0.0], [0.0, 0.01]]));
    let solver = Solver::builder(&needle, 2.0).tolerance(1e-10).build().unwrap();
    let flow = solver.solve(Data::velocity(|_| [1.0, 0.0])).unwrap();
    let fields = flow.fields(&[[0.0, 0.0], [0.9999, 0.0]]);
    assert!(flow.converged());
    assert!(
        (fields[0].unwrap().pressure - fields[1].unwrap().pressure - 4.0 * 0.9999).abs() < 1e-8
    );
    assert!((flow.loads()[0].force[0] + 4.0 * 0.01).abs() < 1e-9);
}
