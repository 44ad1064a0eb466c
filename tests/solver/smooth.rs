//! Inside one smooth curve.

use bie_solve::{Curve, Data, Domain, Error, ExactField, Green, Method, Probe, Solver, Source};

use crate::known::*;

fn starfish() -> Domain {
    Domain::interior(Curve::star(1.0, 0.3, 5))
}

#[test]
fn fields_are_accurate_up_to_the_wall_for_every_lambda() {
    for lambda in [0.0, 1e-8, 1.0, 30.0, 1e3, 1e5] {
        let exact = field(lambda, &AROUND_STAR);
        let solution =
            assert_reproduces(&starfish(), lambda, 1e-12, Method::Gmres, &exact, &star_points(5));
        assert!(solution.iterations() <= 40);
    }
}

#[test]
fn every_tolerance_is_met_by_every_method() {
    for tolerance in [1e-2, 1e-4, 1e-7, 1e-10, 1e-13, 1e-14] {
        for method in [Method::Gmres, Method::Direct] {
            assert_reproduces(
                &starfish(),
                3.0,
                tolerance,
                method,
                &field(3.0, &AROUND_STAR),
                &star_points(5),
            );
        }
    }
}

/// u = e^{λ(x − 1.3)} is all boundary layer at the starfish's tip, and has no pressure.
#[test]
fn a_boundary_layer_is_resolved_without_more_panels() {
    for lambda in [10.0, 1e3, 1e5] {
        let u = move |x: f64| (lambda * (x - 1.3)).exp() / lambda;
        let solver = Solver::builder(&starfish(), lambda).tolerance(1e-9).build().unwrap();
        let solution = solver.solve(Data::velocity(|wall| [0.0, -lambda * u(wall.x)])).unwrap();
        assert!(solution.converged() && solution.node_count() < 2500, "{solution:?}");
        let points = [0.0, 1e-6, 0.3, 1.0, 4.0].map(|depth| [1.3 - depth / lambda, 0.0]);
        let fields: Vec<_> = solution.fields(&points).into_iter().map(Option::unwrap).collect();
        for (&[x, _], at) in points.iter().zip(&fields) {
            assert!(distance(at.velocity, [0.0, -lambda * u(x)]) < 1e-8);
            assert!((at.vorticity + lambda * lambda * u(x)).abs() < 1e-5 * lambda);
            assert!((at.pressure - fields[0].pressure).abs() < 1e-5 * lambda * lambda);
        }
    }
}

/// u = xy has v = (x, −y) and p = λ²(y² − x²)/2; at λ = 0, u = y³ has p = 6x.
#[test]
fn the_pressure_balances_the_momentum() {
    type Case = (f64, fn(f64, f64) -> [f64; 3]);
    let cases: [Case; 2] =
        [(2.0, |x, y| [x, -y, 2.0 * (y * y - x * x)]), (0.0, |x, y| [3.0 * y * y, 0.0, 6.0 * x])];
    for (lambda, flow) in cases {
        let solver = Solver::builder(&starfish(), lambda).tolerance(1e-12).build().unwrap();
        let solution = solver
            .solve(Data::velocity(|wall| [flow(wall.x, wall.y)[0], flow(wall.x, wall.y)[1]]))
            .unwrap();
        let points = star_points(5);
        let gaps: Vec<f64> = points
            .iter()
            .zip(solution.fields(&points))
            .map(|(&[x, y], at)| at.unwrap().pressure - flow(x, y)[2])
            .collect();
        assert!(gaps.iter().all(|gap| (gap - gaps[8]).abs() < 5e-8), "{gaps:?}");
    }
}

#[test]
fn the_papers_densities_reproduce_u_through_the_papers_kernels() {
    let domain = Domain::interior(Curve::star(3.0, 0.3, 5).translated([1.0, 0.5]));
    for lambda in [0.0, 0.7, 20.0] {
        let solution = Solver::builder(&domain, lambda)
            .tolerance(1e-12)
            .build()
            .unwrap()
            .solve(slip())
            .unwrap();
        let (green, densities) = (Green::new(lambda).unwrap(), solution.densities());
        let layers = |[x, y]: [f64; 2]| {
            let terms = densities.iter().map(|at| {
                let [k1, k2] = green.layer_kernels([x - at.wall.x, y - at.wall.y], at.wall.normal);
                at.weight * (k1 * at.sigma1 + k2 * at.sigma2)
            });
            terms.sum::<f64>()
        };
        let points = [[1.2, 0.1], [3.5, 0.6]];
        let [first, second] = [0, 1].map(|k| solution.fields(&points)[k].unwrap().u);
        assert!(
            (layers(points[0]) - layers(points[1]) - (first - second)).abs() < 1e-10,
            "λ {lambda}"
        );
    }
}

#[test]
fn clamped_data_and_a_closure_curve_given_clockwise() {
    let kite = Curve::parametric(
        |t| [t.cos() + 0.65 * (2.0 * t).cos() - 0.65, -1.5 * t.sin()],
        0.0..std::f64::consts::TAU,
    );
    let exact = field(4.0, &[[2.0, 1.0], [-2.0, 0.0]]);
    let solver = Solver::builder(&Domain::interior(kite), 4.0).tolerance(1e-12).build().unwrap();
    let clamped = Data::clamped(|wall| {
        let [u, ux, uy, ..] = exact.derivatives([wall.x, wall.y]);
        [u, ux * wall.normal[0] + uy * wall.normal[1]]
    });
    let found = errors(
        &solver.solve(clamped).unwrap(),
        &exact,
        4.0,
        3.0,
        &[[0.0, 0.0], [1.0, 0.0], [-1.0, 1.3]],
    );
    assert!(found[0] < 1e-11 && found[1] < 1e-11, "{found:?}");
}

#[test]
fn a_thin_ellipse_and_one_far_from_the_origin() {
    let thin = Domain::interior(Curve::ellipse(1.0, 0.02));
    assert_reproduces(
        &thin,
        2.0,
        1e-11,
        Method::Auto,
        &field(2.0, &AROUND_STAR),
        &[[0.0, 0.0], [1.0, 0.0], [0.999, 0.0], [0.0, 0.02]],
    );
    let far = Domain::interior(Curve::ellipse(1.0, 0.5).translated([3e4, -1e4]));
    let exact = ExactField::new(2.0, &[Source::at([3e4 + 2.0, -1e4]).with_charge(1.0)]).unwrap();
    assert_reproduces(&far, 2.0, 1e-10, Method::Auto, &exact, &[[3e4, -1e4], [3e4 + 1.0, -1e4]]);
}

#[test]
fn many_panels_lose_no_digits() {
    let exact = field(2.0, &AROUND_STAR);
    let solver = Solver::builder(&starfish(), 2.0).tolerance(1e-12).panels(1500).build().unwrap();
    let solution = solver.solve(Data::exact(&exact)).unwrap();
    let found = errors(&solution, &exact, 2.0, 2.6, &star_points(5));
    assert!(solution.converged() && found[1] < 1e-11 && found[2] < 1e-8, "{solution:?} {found:?}");
}

/// The sums leave a rough error in the density, which such short panels magnify in the Hessian.
#[test]
fn gmres_keeps_the_hessian_on_far_more_panels_than_are_needed() {
    let source = Source::at([1.5, 1.0]).with_dipole([1.0, 2.0]);
    let (exact, domain) = (ExactField::new(0.0, &[source]).unwrap(), starfish());
    let builder = Solver::builder(&domain, 0.0).tolerance(1e-8).method(Method::Gmres);
    let solution = builder.panels(5000).build().unwrap().solve(Data::exact(&exact)).unwrap();
    let found = errors(&solution, &exact, 0.0, 2.6, &star_points(5));
    assert!(solution.converged() && found[1] < 1e-7 && found[2] < 1e-4, "{solution:?} {found:?}");
}

#[test]
fn points_outside_have_no_fields_and_u_starts_from_zero() {
    let solver = Solver::builder(&starfish(), 1.0).build().unwrap();
    let solution = solver.solve(Data::velocity(|wall| [1.0 - wall.y, wall.x])).unwrap();
    let points =
        [[1.3, 0.0], [1.3 + 1e-11, 0.0], [1e9, 0.0], [f64::NAN, 0.0], [0.0, f64::INFINITY]];
    let fields = solution.fields(&points);
    assert!(fields[0].unwrap().u.abs() < 1e-10 && fields[1..].iter().all(Option::is_none));
    assert_eq!(solver.contains(&points), [true, false, false, false, false]);
    assert!(solution.velocity(&points)[1][0].is_nan() && solution.fields(&[]).is_empty());
}

#[test]
fn one_solver_serves_many_data_and_a_warm_start_saves_iterations() {
    let solver = Solver::builder(&starfish(), 5.0).method(Method::Gmres).build().unwrap();
    let drift = |rate: f64| Data::velocity(move |wall| [1.0 - rate * wall.y, rate * wall.x]);
    let first = solver.solve(drift(1.0)).unwrap();
    let (cold, warm) =
        (solver.solve(drift(1.00001)).unwrap(), solver.solve_from(drift(1.00001), &first).unwrap());
    assert!(warm.converged() && warm.iterations() + 5 < cold.iterations(), "{warm:?} {cold:?}");

    let values =
        solver.nodes().iter().map(|wall| [1.0 - 1.00001 * wall.y, 1.00001 * wall.x]).collect();
    let (from_values, probe) =
        (solver.solve(Data::velocity_at_nodes(values)).unwrap(), Probe::new(&[[0.4, 0.2]]));
    assert!(distance(cold.velocity(&[[1.3, 0.0]])[0], [1.0, 1.3 * 1.00001]) < 1e-9);
    for other in [warm, from_values] {
        assert!(distance(probe.velocity(&other)[0], probe.velocity(&cold)[0]) < 1e-9);
    }
}

#[test]
fn the_bits_do_not_depend_on_the_threads() {
    let domain = Domain::interior(Curve::polygon(&[[-2.0, -2.0], [2.0, -2.0], [0.0, 3.0]]))
        .with_hole(Curve::star(0.5, 0.3, 5));
    for method in [Method::Gmres, Method::Direct] {
        let run = |threads| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                let solver =
                    Solver::builder(&domain, 3.0).tolerance(1e-7).method(method).build().unwrap();
                let solution = solver.solve(Data::at_rest().on(1, slip())).unwrap();
                (solution.fields(&[[1.0, -1.0], [0.66, 0.0]]), solution.loads())
            })
        };
        assert_eq!(run(1), run(3));
    }
}

#[test]
fn a_progress_callback_can_stop_the_work() {
    let solver = Solver::builder(&starfish(), 1.0)
        .progress(|progress| progress.stage != "solving")
        .build()
        .unwrap();
    assert!(matches!(solver.solve(slip()), Err(Error::Interrupted)));
}
