//! Each problem of `geometries/`, against what is known of it.

use std::f64::consts::PI;
use std::path::Path;

use serde_json::Value;

use crate::{Folder, assert_near, number};

fn solve(name: &str) -> Value {
    let folder = Folder::new();
    folder.write("problem.json", &folder.run(&format!("example {name}"), 0)[0]);
    folder.result("problem.json")
}

#[test]
fn the_command_carries_the_whole_gallery() {
    let folder = Folder::new();
    let [list, _] = folder.run("example", 0);
    let files =
        std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("geometries")).unwrap();
    for path in files.map(|file| file.unwrap().path()) {
        let name = path.file_name().unwrap().to_str().unwrap().trim_end_matches(".json");
        assert!(list.contains(name), "{name} is not listed");
        assert_eq!(
            folder.run(&format!("example {name}"), 0)[0],
            std::fs::read_to_string(&path).unwrap()
        );
    }
}

#[test]
fn the_starfish_keeps_its_answer_on_many_more_panels() {
    let folder = Folder::new();
    folder.write("problem.json", &folder.run("example starfish", 0)[0]);
    let [chosen, fine] =
        ["", "--panels 200"].map(|panels| folder.result(&format!("problem.json {panels}")));
    for (point, axis) in [(0, 0), (1, 1), (2, 1)] {
        assert_near(
            &chosen["points"][point]["velocity"][axis],
            number(&fine["points"][point]["velocity"][axis]),
            2e-9,
        );
    }
}

#[test]
fn the_exact_solution_is_recovered() {
    let errors = &solve("exact")["exact_error"];
    assert!(
        number(&errors["u"]) < 1e-11
            && number(&errors["gradient"]) < 1e-11
            && number(&errors["hessian"]) < 1e-8,
        "{errors}"
    );
}

#[test]
fn the_cavity_and_the_plate_have_their_known_central_values() {
    assert_near(&solve("cavity")["points"][0]["u"], -0.117_902_311_184, 1e-9);
    assert_near(&solve("plate")["points"][0]["u"], 0.001_265_32, 5e-9);
}

#[test]
fn the_eddies_of_the_wedge_alternate_and_fade() {
    let result = solve("wedge");
    let u: Vec<f64> = (0..4).map(|point| number(&result["points"][point]["u"])).collect();
    assert!(u.windows(2).all(|pair| (-3000.0..-100.0).contains(&(pair[0] / pair[1]))), "{u:?}");
}

#[test]
fn the_bearing_s_forces_balance_at_right_angles_to_the_offset() {
    let result = solve("bearing");
    let [housing, shaft] = [&result["boundaries"][0], &result["boundaries"][1]];
    assert!(number(&shaft["force"][1]).abs() > 1.0);
    assert_near(&shaft["force"][0], 0.0, 1e-6);
    assert_near(&shaft["force"][1], -number(&housing["force"][1]), 1e-6);
    assert_near(&shaft["torque"], -number(&housing["torque"]), 1e-6);
}

#[test]
fn the_cylinder_has_its_closed_form_drag() {
    let (k0, k1) = (0.421_024_438_240_708_3, 0.601_907_230_197_234_6);
    assert_near(
        &solve("porous-cylinder")["boundaries"][0]["force"][0],
        2.0 * PI + 4.0 * PI * k1 / k0,
        1e-6,
    );
}

#[test]
fn the_channel_and_the_airfoil_are_dragged_downstream() {
    let channel = solve("channel");
    assert!((1..5).all(|obstacle| number(&channel["boundaries"][obstacle]["force"][0]) > 0.0));
    let force = &solve("airfoil")["boundaries"][0]["force"];
    assert!(number(&force[0]) > 0.0 && number(&force[1]) > 0.0, "{force}");
}

#[test]
fn the_posts_of_the_chip_are_dragged_downstream() {
    let folder = Folder::new();
    for name in ["chip.json", "chip.dxf"] {
        folder.write(name, &folder.run(&format!("example {name}"), 0)[0]);
    }
    let result = folder.result("chip.json");
    let posts = &result["boundaries"].as_array().unwrap()[1..];
    assert!(posts.len() == 24 && posts.iter().all(|post| number(&post["force"][0]) > 0.0));
}

/// The fluid starts as a plug, with the mean acceleration a of the inflow. The drag is then twice
/// the displaced mass times a, and a little more for the walls and the viscosity.
#[test]
fn the_cylinder_first_feels_its_added_mass() {
    let folder = Folder::new();
    let [text, _] = folder.run("example cylinder-wake", 0);
    // Triangles that followed the thin layers on the walls would take a minute.
    let brief = text.replace("\"end_time\": 45}", "\"end_time\": 0.05}, \"spacing\": 0.1");
    folder.write("problem.json", brief);
    let result = folder.result("problem.json");
    let acceleration = 8.0 * 0.05 * (-0.01f64).exp();
    let ratio = number(&result["boundaries"][1]["force"][0]) / (0.5 * PI * acceleration);
    assert!((1.0..1.25).contains(&ratio), "{ratio}");
}

#[test]
fn the_steady_cylinder_has_its_published_drag_and_lift() {
    let folder = Folder::new();
    folder.write("problem.json", &folder.run("example cylinder-steady", 0)[0]);
    let force = &folder.result("problem.json --tolerance 1e-4")["boundaries"][1]["force"];
    assert_near(&force[0], 5.579_535 / 500.0, 1e-6);
    assert_near(&force[1], 0.010_619 / 500.0, 1e-6);
}

#[test]
fn the_grains_of_the_packing_bear_the_pressure_gradient() {
    let result = solve("packing");
    let grains = result["boundaries"].as_array().unwrap().iter();
    assert_near(&grains.map(|grain| number(&grain["force"][0])).sum::<f64>().into(), 1.0, 1e-6);
    let tensor = &result["periodic"]["permeability"];
    assert_near(&tensor[0][1], number(&tensor[1][0]), 1e-6 * number(&tensor[0][0]));
}

#[test]
fn the_ellipse_makes_half_a_turn() {
    assert_near(&solve("jeffery")["boundaries"][0]["angle"], -PI, 1e-6);
}

/// The beads are free of force, so the posts alone bear the pressure gradient.
#[test]
fn only_the_small_bead_of_the_sorter_crosses_the_row() {
    let result = solve("sorter");
    let [post, next, large, small] = [0, 1, 2, 3].map(|index| &result["boundaries"][index]);
    assert!(number(&large["centroid"][1]) > 0.14 && number(&small["centroid"][1]) < -0.14);
    for axis in [0, 1] {
        let borne = number(&post["force"][axis]) + number(&next["force"][axis]);
        assert_near(&result["periodic"]["pressure_gradient"][axis], -borne / 1.96, 1e-2);
    }
}
