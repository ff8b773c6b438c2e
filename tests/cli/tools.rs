//! These tests hold perimc against Gmsh, VTK and the UM-Bridge client themselves, through the scripts in `tests/tools`.

use crate::files::{check, particles, probe, warnings};
use crate::serve::Server;
use crate::support::*;
use serde_json::{Value, json};

pub fn trials() -> Vec<libtest_mimic::Trial> {
    crate::trials![
        meshes_from_gmsh_give_the_shape_s_own_answer,
        every_encoding_and_partition_of_a_gmsh_mesh_gives_one_body,
        curved_elements_from_gmsh_fill_their_true_volume,
        vtk_reads_the_frames,
        the_umbridge_client_drives_the_server
    ]
}

pub fn installed() -> bool {
    let probe = std::process::Command::new("python3").args(["-c", "import gmsh, umbridge, vtkmodules"]).output();
    probe.is_ok_and(|output| output.status.success())
}

fn script(sandbox: &Sandbox, name: &str, argument: &str) -> Value {
    let mut python = sandbox.program("python3", "");
    serde_json::from_str(&succeeds(
        python.arg(source("tests/tools").join(name)).arg(argument).env("NO_PROXY", "127.0.0.1"),
    ))
    .unwrap()
}

/// The bond count and the peak load of an L-shaped panel that is fixed at its `base`.
fn panel_result(sandbox: &Sandbox, shape: &Value, base: &Value, solid: bool) -> (Value, Value) {
    let bearing = json!({ "type": "bearing", "at": [0.11, 0.06], "direction": [0, 1], "width": 0.02, "driven": true });
    let thickness = (!solid || shape["type"] != "mesh").then_some(0.03);
    let config = json!({
        "specimen": { "type": "custom", "shape": shape, "thickness": thickness },
        "material": { "density": 2400, "compressive_strength": "30 MPa" },
        "model": { "analysis": if solid { "3d" } else { "plane_stress" }, "spacing": 0.01 },
        "loading": { "speed": "50 mm/s", "loads": [bearing, { "type": "fixed", "region": base }] },
    });
    sandbox.write("panel.json", config.to_string());
    let result = sandbox.json("simulate panel.json");
    (result["bonds"].clone(), result["peak_load"].clone())
}

fn meshes_from_gmsh_give_the_shape_s_own_answer() {
    let sandbox = Sandbox::new();
    let corners = [[0.0, 0.0], [0.06, 0.0], [0.06, 0.06], [0.12, 0.06], [0.12, 0.12], [0.0, 0.12]];
    let outline = json!({ "type": "polygon", "points": corners });
    let face = json!({ "type": "box", "min": [0, 0], "max": [0.06, 0] });
    let files = script(&sandbox, "write_meshes.py", ".");
    assert_eq!(files.as_array().unwrap().len(), 14);
    for file in files.as_array().unwrap().iter().filter_map(Value::as_str) {
        let base = if file.ends_with(".stl") { face.clone() } else { json!({ "type": "group", "name": "base" }) };
        let solid = file.starts_with("3d");
        assert_eq!(
            panel_result(&sandbox, &json!({ "type": "mesh", "file": file, "unit": "mm" }), &base, solid),
            panel_result(&sandbox, &outline, &face, solid),
            "{file}"
        );
    }
}

fn every_encoding_and_partition_of_a_gmsh_mesh_gives_one_body() {
    let sandbox = Sandbox::new();
    let files = script(&sandbox, "write_encodings.py", ".");
    assert_eq!(files.as_array().unwrap().len(), 11);
    for file in files.as_array().unwrap().iter().filter_map(Value::as_str) {
        // The group "left" is a face of 40 by 20 mm, so this traction gives 800 N.
        let left = json!({ "type": "group", "name": "left" });
        let mut config = probe(json!({ "type": "mesh", "file": file, "unit": "mm" }), None, 0.005);
        config["loading"]["loads"] =
            json!([{ "type": "traction", "region": left, "direction": [-1, 0], "value": 1e6 }]);
        let checked = check(&sandbox, &config);
        assert_eq!((particles(&checked), warnings(&checked)), (20 * 8 * 4, String::new()), "{file}");
        assert_near(&sandbox.json("simulate probe.json")["peak_load"], 800.0, 1e-4);
    }
}

fn curved_elements_from_gmsh_fill_their_true_volume() {
    let sandbox = Sandbox::new();
    let volumes = script(&sandbox, "write_curved.py", ".");
    assert_eq!(volumes.as_object().unwrap().len(), 14);
    for (file, volume) in volumes.as_object().unwrap() {
        let is_flat = file.starts_with("2d");
        let (spacing, dimension) = if is_flat { (0.5, 2) } else { (2.0, 3) };
        let shape = json!({ "type": "mesh", "file": file, "unit": "mm" });
        let checked = check(&sandbox, &probe(shape, is_flat.then_some(0.01), 1e-3 * spacing));
        // Gmsh integrates its own elements. Their corners alone would miss a tenth of that or more.
        let filled = particles(&checked) as f64 * f64::powi(spacing, dimension);
        assert!((filled / number(volume) - 1.0).abs() < 0.01, "{file}: {filled} of {volume}");
        assert!(!warnings(&checked).contains("gap") && !warnings(&checked).contains("left out"), "{file}");
    }
}

fn vtk_reads_the_frames() {
    let sandbox = Sandbox::new();
    let result = sandbox.json(&format!("simulate {BEAM} --out out --frames 5"));
    let frames = script(&sandbox, "read_frames.py", "out/frames.pvd");
    let first = &frames[0];
    let last = frames.as_array().unwrap().last().unwrap();
    assert_eq!(last["points"], result["particles"]);
    assert_near(&last["time"], number(&result["steps"]) * number(&result["time_step"]), 1e-9);
    assert_near(&last["strength"], 3.167e6, 1e-3);
    assert!(number(&last["displacement"]) > number(&result["displacement_at_peak"]));
    // The notch shows from the start, and is no damage.
    assert!(
        number(&first["notch"]) > 0.3 && number(&first["damage"]) < 0.01 && number(&last["damage"]) > 0.05,
        "{frames}"
    );
}

fn the_umbridge_client_drives_the_server() {
    let sandbox = Sandbox::new();
    let server = Server::start(&sandbox, "");
    let seen = script(&sandbox, "umbridge_client.py", &format!("http://{}", server.address));
    assert_eq!([&seen["models"], &seen["inputs"], &seen["outputs"]], [&json!(["forward"]), &json!([4]), &json!([4])]);
    // With every coefficient at zero, the material is the Weibull's median everywhere.
    let median = 42.3 / 0.892_979_511_6 * 2f64.ln().cbrt();
    for level in 0..2 {
        let uniform =
            sandbox.json(&format!("simulate {SMALL} --set material.compressive_strength={median}MPa --level {level}"));
        assert_near(&seen["peaks"][level], number(&uniform["peak_load"]), 1e-3);
    }
}
