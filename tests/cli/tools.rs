//! Gmsh, VTK and the UM-Bridge client themselves, through the scripts in `tests/tools`.

use crate::serve::Server;
use crate::support::*;
use serde_json::{Value, json};

pub fn trials() -> Vec<libtest_mimic::Trial> {
    crate::trials![
        meshes_from_gmsh_give_the_shape_s_own_answer,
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

fn meshes_from_gmsh_give_the_shape_s_own_answer() {
    let sandbox = Sandbox::new();
    let peak = |shape: &Value, base: &Value, solid: bool| {
        let bearing =
            json!({ "type": "bearing", "at": [0.11, 0.06], "direction": [0, 1], "width": 0.02, "driven": true });
        let config = json!({
            "specimen": { "type": "custom", "shape": shape, "thickness": (!solid || shape["type"] != "mesh").then_some(0.03) },
            "material": { "density": 2400, "compressive_strength": "30 MPa" },
            "model": { "analysis": if solid { "3d" } else { "plane_stress" }, "spacing": 0.01 },
            "loading": { "speed": "50 mm/s", "loads": [bearing, { "type": "fixed", "region": base }] },
        });
        sandbox.write("panel.json", config.to_string());
        let result = sandbox.json("simulate panel.json");
        (result["bonds"].clone(), result["peak_load"].clone())
    };
    let outline = json!({ "type": "polygon", "points": [[0, 0], [0.06, 0], [0.06, 0.06], [0.12, 0.06], [0.12, 0.12], [0, 0.12]] });
    let face = json!({ "type": "box", "min": [0, 0], "max": [0.06, 0] });
    let files = script(&sandbox, "write_meshes.py", ".");
    assert_eq!(files.as_array().unwrap().len(), 14);
    for file in files.as_array().unwrap().iter().filter_map(Value::as_str) {
        let base = if file.ends_with(".stl") { face.clone() } else { json!({ "type": "group", "name": "base" }) };
        let solid = file.starts_with("3d");
        assert_eq!(
            peak(&json!({ "type": "mesh", "file": file, "unit": "mm" }), &base, solid),
            peak(&outline, &face, solid),
            "{file}"
        );
    }
}

fn vtk_reads_the_frames() {
    let sandbox = Sandbox::new();
    let result = sandbox.json(&format!("simulate {BEAM} --out out --frames 5"));
    let frames = script(&sandbox, "read_frames.py", "out/frames.pvd");
    let (first, last) = (&frames[0], frames.as_array().unwrap().last().unwrap());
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
