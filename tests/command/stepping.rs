//! Body forces, time stepping and its files.

use serde_json::{Value, json};

use crate::{Folder, assert_near, drum};

/// A drum whose fluid turns rigidly at the rate 1 + t, driven by a body force.
pub fn accelerating(steps: u32) -> Value {
    json!({
        "tolerance": 1e-6,
        "spacing": 0.05,
        "forcing": ["-y", "x"],
        "navier_stokes": {
            "viscosity": 0.5,
            "end_time": 0.5,
            "time_step": 0.5 / f64::from(steps),
            "initial_velocity": ["-y", "x"],
            "snapshots": 5,
        },
        "boundaries": [{"curve": {"circle": {"radius": 1}}, "velocity": ["-(1 + t)*y", "(1 + t)*x"]}],
        "evaluate": {"points": [[0.5, 0]], "grid": {"size": [8, 8]}},
    })
}

#[test]
fn a_body_force_keeps_a_porous_drum_turning_rigidly() {
    let mut problem = drum();
    problem["forcing"] = json!(["-y*lambda^2", "x*lambda^2"]);
    let result = Folder::with(&problem).result("problem.json --lambda 3 --tolerance 1e-8");
    assert_near(&result["points"][0]["velocity"][1], 0.5, 1e-7);
    assert!(result["spacing"].is_f64());
}

#[test]
fn a_run_writes_its_history_series_and_animation() {
    let folder = Folder::with(&accelerating(10));
    let result = folder.result("problem.json -o a&b.pvd -o run.csv -o run.gif -o snapshots.csv");
    assert_eq!(result["steps"], 10);
    assert_near(&result["points"][0]["velocity"][1], 0.75, 1e-4);
    assert_eq!(folder.text("run.csv").lines().count(), 11);
    for (row, count) in folder.text("snapshots.csv").lines().skip(1).zip(1..) {
        let cells: Vec<f64> = row.split(',').map(|cell| cell.parse().unwrap()).collect();
        assert!(
            (cells[0] - 0.1 * f64::from(count)).abs() < 1e-12
                && (cells[6] - 0.5 * (1.0 + cells[0])).abs() < 1e-4,
            "{row}"
        );
    }
    assert!(folder.text("a&b.pvd").contains(r#"timestep="0.5" file="a&amp;b_0004.vti""#));
    assert_eq!(folder.listing().len(), 5 + 5, "{:?}", folder.listing());
    let mut animation = gif::Decoder::new(std::io::Cursor::new(folder.read("run.gif"))).unwrap();
    assert_eq!(std::iter::from_fn(|| animation.read_next_frame().unwrap().map(drop)).count(), 5);
}

#[test]
fn an_output_that_needs_snapshots_gets_them() {
    let mut problem = accelerating(4);
    // Without a count, each of the few steps is the nearest to one of a hundred times.
    for (snapshots, taken) in [(Value::Null, 4), (json!(0), 1)] {
        problem["navier_stokes"]["snapshots"] = snapshots;
        let folder = Folder::with(&problem);
        folder.run("problem.json -o snapshots.csv", 0);
        assert_eq!(folder.text("snapshots.csv").lines().count(), 1 + taken);
    }
}

#[test]
fn a_still_picture_takes_no_memory_for_each_snapshot() {
    let mut problem = accelerating(4);
    problem["navier_stokes"]["snapshots"] = json!(100_000);
    Folder::with(&problem).run("problem.json -o end.png", 0);
}

#[test]
fn options_that_do_not_fit_are_refused() {
    let folder = Folder::with(&accelerating(10));
    folder.write("steady.json", drum().to_string());
    let cases = [
        ("problem.json --lambda 1", "time stepping"),
        ("problem.json --method disk", "disk"),
        ("problem.json --checkpoint steady.json", "not a checkpoint"),
        ("problem.json --checkpoint a.csv -o a.csv", "is the checkpoint"),
        ("problem.json -o densities.csv", "no densities"),
        ("convergence problem.json", "steady"),
        ("steady.json --resume", "navier_stokes"),
    ];
    for (arguments, cause) in cases {
        assert!(folder.refusal(arguments).contains(cause), "{arguments}");
    }
}

#[test]
fn keys_of_steady_and_unsteady_flow_do_not_mix() {
    for (keys, words) in [
        (json!({"viscosity": 1}), "`end_time` is missing"),
        (json!({"viscosity": 1, "steady": true, "end_time": 1}), "no use for this key"),
        (json!({"viscosity": 1, "steady": true, "accuracy": 1e-3}), "no use for this key"),
        (json!({"viscosity": 1, "end_time": 1, "accuracy": 2}), "between 1e-10 and 0.1"),
    ] {
        let problem = json!({"navier_stokes": keys, "boundaries": drum()["boundaries"]});
        assert!(Folder::with(&problem).refusal("problem.json").contains(words), "{words}");
    }
}

#[test]
fn the_summary_of_a_run_with_an_accuracy_speaks_of_that() {
    let mut problem = accelerating(1);
    problem["spacing"] = Value::Null;
    problem["navier_stokes"]["time_step"] = Value::Null;
    problem["navier_stokes"]["accuracy"] = json!(1e-2);
    let [summary, _] = Folder::with(&problem).run("problem.json", 0);
    assert!(summary.starts_with("Solved to the accuracy 1e-2:"), "{summary}");
}

#[test]
fn a_convergence_study_refines_the_triangles() {
    let triangle = json!([{"curve": {"polygon": {"vertices": [[0, 0], [1, 0], [0, 1]]}}}]);
    let forced =
        json!({"lambda": 0, "tolerance": 1e-4, "forcing": ["sin(9*y)", 0], "boundaries": triangle});
    let mut steady = forced.clone();
    (steady["lambda"], steady["navier_stokes"]) =
        (Value::Null, json!({"viscosity": 0.02, "steady": true}));
    for problem in [forced, steady] {
        let study = Folder::with(&problem).result("convergence problem.json");
        let levels = study["levels"].as_array().unwrap();
        assert_eq!((levels.len(), &study["converged"]), (3, &json!(true)));
        assert!(levels[1]["error"].as_f64().unwrap() < 1e-3);
    }
}
