//! Bad domains and data are refused with their cause.

use std::f64::consts::TAU;

use bie_solve::{Curve, Data, Domain, Error, Result, Solution, Solver};

#[track_caller]
fn assert_names(result: Result<Solution>, words: &str) {
    match result {
        Err(Error::Input(message)) => assert!(message.contains(words), "{message}"),
        other => panic!("{other:?} instead of a refusal that names {words}"),
    }
}

fn solve(domain: Domain, lambda: f64, data: Data) -> Result<Solution> {
    Solver::builder(&domain, lambda).tolerance(1e-6).build()?.solve(data)
}

fn circle(radius: f64, x: f64) -> Curve {
    Curve::circle(radius).translated([x, 0.0])
}

#[test]
fn curves_that_meet_or_lie_in_the_wrong_place_at_any_scale() {
    for scale in [1e-9, 1.0, 3e7] {
        let domain = |curves: &[Curve]| {
            let mut curves = curves.iter().map(|curve| curve.clone().rotated(0.4).scaled(scale));
            let outer = Domain::interior(curves.next().unwrap());
            curves.fold(outer, Domain::with_hole)
        };
        let cases = [
            (vec![Curve::parametric(|t| [t.sin(), (2.0 * t).sin()], 0.0..TAU)], "itself"),
            (vec![Curve::polygon(&[[0.0, 0.0], [1.0, 1.0], [1.0, 0.0], [0.0, 1.0]])], "itself"),
            (
                vec![Curve::polygon(&[[0.0, 0.0], [2.0, 0.0], [2.0, 1.0], [1.0, 0.0], [0.0, 1.0]])],
                "itself",
            ),
            (vec![Curve::parametric(|t| [t.cos(), t.sin()], 0.0..2.0 * TAU)], "itself"),
            (
                vec![Curve::parametric(|t| [t.cos().powi(3), t.sin().powi(3)], 0.3..0.3 + TAU)],
                "cusp",
            ),
            (vec![circle(1.0, 0.0), circle(0.5, 0.5)], "touch"),
            (vec![circle(1.0, 0.0), circle(1.0, 0.0)], "overlap"),
            (
                vec![circle(1.0, 0.0), circle(0.3, 0.2), circle(0.3, -0.2)],
                "boundary 1 and boundary 2",
            ),
            (vec![circle(1.0, 0.0), circle(0.1, 3.0), circle(0.1, 3.3)], "outside"),
            (
                vec![circle(1.0, 0.0), circle(0.5, 0.0), circle(0.1, 0.0)],
                "boundary 2 lies inside boundary 1",
            ),
            (vec![circle(0.5, 0.0), circle(1.0, 0.0)], "enclose"),
        ];
        for (curves, words) in cases {
            assert_names(solve(domain(&curves), 1.0 / scale, Data::at_rest()), words);
        }
    }
}

#[test]
fn data_that_no_flow_can_meet() {
    let disk = || Domain::interior(circle(1.0, 0.0));
    assert_names(solve(disk(), 1.0, Data::velocity(|wall| [1.0 + 1e-4 * wall.x, 0.0])), "net flux");
    assert_names(solve(disk(), 1.0, Data::velocity(|wall| [wall.x.ln(), 0.0])), "not finite");
    assert_names(solve(disk(), 1.0, Data::clamped(|wall| [wall.y.atan2(wall.x), 0.0])), "flux");
    assert_names(solve(disk(), 1.0, Data::velocity_at_nodes(vec![[0.0; 2]; 3])), "3 velocities");
    assert_names(solve(disk(), 1.0, Data::at_rest().on(1, Data::at_rest())), "boundary 1");
    assert_names(solve(disk(), 1.0, Data::at_rest().on_piece(0, 4, Data::at_rest())), "piece 4");
    let within = |inner| solve(disk(), 1.0, Data::at_rest().on(0, inner));
    assert_names(within(Data::at_rest().on(1, Data::at_rest())), "another boundary");
    assert_names(within(Data::at_rest().on_piece(0, 4, Data::at_rest())), "piece 4");
    assert_names(within(Data::at_rest().far_field([1.0, 0.0])), "whole of the data");
    assert_names(solve(disk(), 1.0, Data::at_rest().far_field([1.0, 0.0])), "exterior");
    assert_names(
        solve(Domain::exterior(circle(1.0, 0.0)), 0.0, Data::at_rest().far_field([1.0, 0.0])),
        "paradox",
    );
    let square =
        Domain::interior(Curve::polygon(&[[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]));
    assert_names(solve(square, 1.0, Data::clamped(|wall| [wall.normal[0], 0.0])), "jumps");
    assert_names(solve(disk(), 1.0, Data::clamped(|wall| [f64::from(wall.y > 0.3), 0.0])), "jumps");
}

#[test]
fn settings_beyond_the_limits() {
    let disk = Domain::interior(circle(1.0, 0.0));
    let builder = |lambda| Solver::builder(&disk, lambda);
    for (builder, words) in [
        (builder(-1.0), "lambda"),
        (builder(1e20), "lambda"),
        (builder(1.0).tolerance(1e-20), "tolerance"),
        (builder(1.0).panels(2), "at least 3"),
        (builder(1.0).panels(usize::MAX), "limit"),
        (builder(1.0).max_panel_length(1e-12), "limit"),
        (builder(1.0).max_panel_length(f64::NAN), "positive"),
    ] {
        assert_names(builder.build().and_then(|solver| solver.solve(Data::at_rest())), words);
    }
}
