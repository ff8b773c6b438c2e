//! These tests give perimc meshes and load curves as other programs write them, and geometry that a lattice may miss.

use crate::support::*;
use serde_json::{Value, json};

pub fn trials() -> Vec<libtest_mimic::Trial> {
    crate::trials![
        each_mesh_gives_its_particles_and_names_what_it_leaves_out,
        curved_outlines_have_their_area,
        a_name_that_a_face_shares_with_a_solid_loads_the_face,
        included_files_are_kept_in_the_store,
        an_include_stays_below_the_config_s_folder,
        stl_bodies_make_a_union_and_keep_their_cavities,
        a_seam_of_doubled_nodes_is_a_notch,
        a_seam_in_a_solid_is_a_notch_or_is_named,
        instances_that_touch_are_named_unless_they_are_tied,
        a_thin_region_is_named_with_its_areas_and_the_spacing_that_it_needs,
        a_gauge_across_a_notch_reads_its_opening,
        a_notch_gives_one_load_from_either_end_and_in_a_mirror,
        a_body_in_pieces_is_named,
        the_plot_names_the_measured_column_or_says_that_nothing_is_in_range,
        commands_without_ranks_work_in_a_slurm_step,
    ]
}

/// A sandbox with one folder of `tests/cases` in it.
fn case(folder: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy(&format!("tests/cases/{folder}"), ".");
    sandbox
}

fn read_config(sandbox: &Sandbox, name: &str) -> Value {
    serde_json::from_str(&sandbox.read(name)).unwrap()
}

/// A config that only moves a shape for a moment. It is flat if it has a thickness.
pub fn probe(shape: Value, thickness: Option<f64>, spacing: f64) -> Value {
    let everywhere = json!({ "type": "box", "min": [-10, -10], "max": [10, 10] });
    let load = json!({ "type": "velocity", "region": everywhere, "direction": [1, 0], "value": "1 mm/s" });
    json!({
        "specimen": { "type": "custom", "shape": shape, "thickness": thickness },
        "material": { "density": 2400, "compressive_strength": "40 MPa" },
        "model": { "spacing": spacing, "analysis": if thickness.is_some() { "plane_stress" } else { "3d" } },
        "loading": { "duration": "1 us", "loads": [load] },
    })
}

fn mesh(file: &str) -> Value {
    json!({ "type": "mesh", "file": file, "unit": "mm" })
}

/// Saves the config as `probe.json`, and checks it.
pub fn check(sandbox: &Sandbox, config: &Value) -> Value {
    sandbox.write("probe.json", config.to_string());
    sandbox.json("check probe.json --backend cpu")
}

fn peak_load(sandbox: &Sandbox, config: &Value) -> f64 {
    sandbox.write("probe.json", config.to_string());
    number(&sandbox.json("simulate probe.json --backend cpu")["peak_load"])
}

pub fn particles(checked: &Value) -> u64 {
    checked["levels"][0]["particles"].as_u64().unwrap()
}

/// All warnings but the one on the default law's strength, which has nothing to do with files.
pub fn warnings(result: &Value) -> String {
    let all = result["warnings"].as_array().unwrap().iter().filter_map(Value::as_str);
    all.filter(|warning| !warning.contains("this law has a tensile strength")).collect::<Vec<_>>().join("\n")
}

fn each_mesh_gives_its_particles_and_names_what_it_leaves_out() {
    // The bars measure 100 by 40 mm and the cubes 40 mm. The spacing is 5 mm, or 2 mm for the warped cube.
    let cases = [
        ("inp_amplitude_input", 160, ""),
        ("inp_blank_field", 512, ""),
        ("inp_cohesive", 160, "the law of its cohesive elements (COH2D4) is left out"),
        ("inp_continued_keyword", 160, ""),
        ("inp_extra_node", 160, ""),
        ("inp_face_set", 160, ""),
        ("inp_flat_system", 160, ""),
        ("inp_rebar", 160, "1 T2D2 element of the set \"rebar\" (trusses or beams, such as reinforcement)"),
        ("inp_reference_point", 160, ""),
        ("inp_rigid_roller", 160, "left out of the model: the rigid surface \"rim\""),
        ("inp_seam", 160, ""),
        ("inp_spring", 160, "left out of the model: 1 SPRING1 element of the set \"soft\""),
        ("mesh_warped_hex", 8000, ""),
        ("msh_partitioned", 160, ""),
        ("msh_same_tag", 160, "the group \"1\" is ambiguous"),
        ("stl_trailing_byte", 512, ""),
    ];
    for (name, count, warning) in cases {
        let checked = case(&format!("files/{name}")).json("check config.json --backend cpu");
        let given = warnings(&checked);
        assert_eq!(particles(&checked), count, "{name}");
        assert!(
            given.contains(warning) && given.lines().count() == usize::from(!warning.is_empty()),
            "{name}: {given}"
        );
    }
}

fn curved_outlines_have_their_area() {
    // In mm2: a quarter ring of nine chords, and a disc of eight parabolic arcs. Each particle stands for 4 mm2.
    for (name, area) in [("inp_cylindrical", 5861.0), ("mesh_curved", 7848.0)] {
        let checked = case(&format!("files/{name}")).json("check config.json --backend cpu");
        assert_near(&checked["levels"][0]["particles"], area / 4.0, 0.01);
    }
}

fn a_name_that_a_face_shares_with_a_solid_loads_the_face() {
    let end = |x: f64| json!({ "type": "box", "min": [x, 0], "max": [x, 0.04] });
    let cases = [
        ("inp_face_set", "/specimen/shape/file", "nset_only.inp"),
        ("msh_same_tag", "/loading/loads/0/region/name", "curve 1"),
    ];
    for (name, key, unambiguous) in cases {
        let sandbox = case(&format!("files/{name}"));
        let mut config = read_config(&sandbox, "config.json");
        config["loading"]["speed"] = "20 mm/s".into();
        let load = peak_load(&sandbox, &config);
        *config.pointer_mut(key).unwrap() = unambiguous.into();
        assert_eq!(peak_load(&sandbox, &config), load, "{name}");
        assert_eq!(warnings(&check(&sandbox, &config)), "");
        config["loading"]["loads"][0]["region"] = end(0.0);
        config["loading"]["loads"][1]["region"] = end(0.1);
        assert_near(&peak_load(&sandbox, &config).into(), load, 1e-4);
    }
}

/// Writes a bar whose deck includes its nodes and, through a second file, its elements. Gives the command that runs it.
pub fn study_with_includes(sandbox: &Sandbox) -> &'static str {
    std::fs::create_dir_all(sandbox.path("model/mesh")).unwrap();
    sandbox.write("model/bar.inp", "*Node, input=mesh/nodes.txt\n*INCLUDE, INPUT=mesh\\Part.inp\n");
    sandbox.write("model/mesh/nodes.txt", "1, 0, 0\n2, 100, 0\n3, 100, 40\n4, 0, 40\n");
    sandbox.write("model/mesh/Part.inp", "*Element, type=CPS4\n*Include, input=\"elements.inp\"\n");
    sandbox.write("model/mesh/elements.inp", "1, 1, 2, 3, 4\n");
    let bearing = |x: f64, driven: bool| {
        let (y, inward) = if driven { (0.04, -1) } else { (0.0, 1) };
        json!({ "type": "bearing", "at": [x, y], "direction": [0, inward], "width": 0.01, "driven": driven })
    };
    let mut config = probe(mesh("model/bar.inp"), Some(0.01), 0.005);
    config["loading"] =
        json!({ "speed": "20 mm/s", "loads": [bearing(0.05, true), bearing(0.01, false), bearing(0.09, false)] });
    config["field"] = json!({
        "marginal": { "type": "lognormal", "cov": "10 %" },
        "covariance": { "type": "exponential", "length": "20 mm" },
    });
    config["estimator"] = json!({
        "min_level": 0, "max_level": 0, "warmup_samples": 6, "speed_check_samples": 0, "sampling_tolerance": "50 %",
    });
    sandbox.write("bar.json", config.to_string());
    "run bar.json"
}

fn included_files_are_kept_in_the_store() {
    let sandbox = Sandbox::new();
    let line = format!("{} --backend cpu --out out", study_with_includes(&sandbox));
    let result = sandbox.json(&line);
    assert_eq!(result["levels"][0]["particles"], 160);
    sandbox.write("model/mesh/nodes.txt", "1, 0, 0\n2, 100, 0\n3, 100, 40\n4, 5, 40\n");
    fails(&mut sandbox.perimc(&line), 2, "the mesh model/bar.inp has changed");
    std::fs::remove_dir_all(sandbox.path("model")).unwrap();
    assert_eq!(sandbox.json("report out")["mean"], result["mean"]);
}

fn an_include_stays_below_the_config_s_folder() {
    let sandbox = case("files/inp_spring");
    sandbox.write("configs/outer.json", probe(mesh("deck.inp"), Some(0.01), 0.005).to_string());
    let mut paths = vec!["../bar.inp".into(), sandbox.path("bar.inp").display().to_string()];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("../bar.inp", sandbox.path("configs/link.inp")).unwrap();
        paths.push("link.inp".into());
    }
    for path in paths {
        sandbox.write("configs/deck.inp", format!("*Include, input={path}\n"));
        fails(&mut sandbox.perimc("check configs/outer.json"), 2, "lies outside the config's folder");
    }
}

/// The facets of a cube as ASCII STL. They face outward, except those that `is_flipped` by their index.
fn cube(low: [i32; 3], side: i32, is_flipped: fn(usize) -> bool) -> String {
    // The bits of a corner's number give its place along x, y and z.
    let faces = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
    let vertex = |corner: i32| {
        let [x, y, z] = [0, 1, 2].map(|axis| low[axis] + side * (corner >> axis & 1));
        format!("vertex {x} {y} {z}\n")
    };
    let facet = |(index, [a, b, c]): (usize, [i32; 3])| {
        let corners = if is_flipped(index) { [a, c, b] } else { [a, b, c] };
        format!("facet normal 0 0 0\nouter loop\n{}endloop\nendfacet\n", corners.map(vertex).concat())
    };
    faces.into_iter().flat_map(|[a, b, c, d]| [[a, b, c], [a, c, d]]).enumerate().map(facet).collect()
}

fn stl_bodies_make_a_union_and_keep_their_cavities() {
    let sandbox = Sandbox::new();
    // At a spacing of 5 mm, a cube of 40 mm has 512 particles and one of 20 mm has 64.
    let cases = [
        (cube([20, 20, 20], 40, |_| false), 2 * 512 - 64, ""),
        (cube([20, 20, 20], 40, |_| true), 2 * 512 - 64, ""),
        (cube([20, 20, 20], 40, |index| index % 3 == 0), 2 * 512 - 64, ""),
        (cube([40, 0, 0], 40, |_| false), 2 * 512, ""),
        (cube([0, 0, 0], 20, |_| false), 512, ""),
        (cube([10, 10, 10], 20, |_| true), 512 - 64, ""),
        (cube([10, 10, 10], 20, |_| false), 512, "If it is a cavity, turn its facets inward"),
    ];
    for (second, count, warning) in cases {
        sandbox.write("two.stl", format!("solid\n{}{second}endsolid\n\0\0", cube([0; 3], 40, |_| false)));
        let checked = check(&sandbox, &probe(mesh("two.stl"), None, 0.005));
        let given = warnings(&checked);
        assert_eq!(particles(&checked), count, "{second}");
        assert!(given.contains(warning) && given.is_empty() == warning.is_empty(), "{given}");
    }
}

fn a_seam_of_doubled_nodes_is_a_notch() {
    let cases = [
        ("geometry", "mesh_seam.json", [0.36, 0.1], [0.18, 0.05]),
        ("files/inp_seam", "config.json", [0.1, 0.04], [0.05, 0.02]),
    ];
    for (folder, name, size, tip) in cases {
        let sandbox = case(folder);
        let mut config = read_config(&sandbox, name);
        config["loading"]["speed"] = "20 mm/s".into();
        let load = peak_load(&sandbox, &config);
        config["specimen"]["shape"] = json!({ "type": "box", "min": [0, 0], "max": size });
        config["notches"] = json!([{ "from": [tip[0], 0], "to": tip }]);
        assert_near(&peak_load(&sandbox, &config).into(), load, 1e-4);
    }
}

/// A block of 2 by 2 by 2 cubes of 20 mm. Those on the right have their own nodes where `is_doubled` by y and z.
fn block_with_seam(is_doubled: fn(i32, i32) -> bool) -> String {
    let mut deck = "*Node\n".to_string();
    for node in 0..27 {
        let [x, y, z] = [node % 3, node / 3 % 3, node / 9].map(|index| 20 * index);
        deck += &format!("{}, {x}, {y}, {z}\n{}, {x}, {y}, {z}\n", 100 + node, 200 + node);
    }
    deck += "*Element, type=C3D8\n";
    for first in [0, 1, 3, 4, 9, 10, 12, 13] {
        let tag = |node: i32| {
            let is_own = first % 3 == 1 && node % 3 == 1 && is_doubled(node / 3 % 3, node / 9);
            (node + if is_own { 200 } else { 100 }).to_string()
        };
        deck += &format!("{}, {}\n", first + 1, [0, 1, 4, 3, 9, 10, 13, 12].map(|step| tag(first + step)).join(", "));
    }
    deck
}

fn a_seam_in_a_solid_is_a_notch_or_is_named() {
    let sandbox = Sandbox::new();
    let mut config = probe(mesh("block.inp"), None, 0.005);
    sandbox.write("block.inp", block_with_seam(|y, z| y == 0 && z == 0));
    assert!(warnings(&check(&sandbox, &config)).contains("has a seam near x = 20 mm"));

    sandbox.write("block.inp", block_with_seam(|y, _| y == 0));
    let through = check(&sandbox, &config);
    sandbox.write("block.inp", block_with_seam(|_, _| false));
    config["notches"] = json!([{ "from": [0.02, 0], "to": [0.02, 0.02] }]);
    assert_eq!(through["levels"][0]["bonds"], check(&sandbox, &config)["levels"][0]["bonds"]);
    assert_eq!(warnings(&through), "");
}

fn instances_that_touch_are_named_unless_they_are_tied() {
    let sandbox = Sandbox::new();
    let deck = "*Part, name=Half\n*Node\n1, 0, 0\n2, 50, 0\n3, 50, 40\n4, 0, 40\n*Element, type=CPS4\n1, 1, 2, 3, 4\n\
                *End Part\n*Assembly\n*Instance, name=A, part=Half\n*End Instance\n*Instance, name=B, part=Half\n\
                -100, -40, 0\n0, 0, 0, 0, 0, 1, 180\n*End Instance\n";
    for (more, warning) in [("", "has a seam near x = 50 mm"), ("*Tie, name=Joint\nA.Right, B.Right\n", "")] {
        sandbox.write("halves.inp", format!("{deck}{more}*End Assembly\n"));
        let checked = check(&sandbox, &probe(mesh("halves.inp"), Some(0.01), 0.005));
        let given = warnings(&checked);
        assert_eq!(particles(&checked), 160);
        assert!(given.contains(warning) && given.is_empty() == warning.is_empty(), "{given}");
    }
}

fn a_thin_region_is_named_with_its_areas_and_the_spacing_that_it_needs() {
    let sandbox = case("geometry");
    let brief = "--backend cpu --set loading.duration=1us --set loading.speed=10mm/s";
    // The strip measures 2400 by 5.6 mm, and level 0 takes a row of 20 mm for it. The horizon is 3.14 spacings.
    let strip = warnings(&sandbox.json(&format!("check thin_strip.json {brief} --set field=null")));
    for expected in [
        "regions[0], on level 0: it is 5.6 mm thick",
        "on the lattice is 48000 mm2, and its true area is 13440 mm2. It needs a spacing of 1.7 mm",
        "on level 1: it is 5.6 mm thick",
    ] {
        assert!(strip.contains(expected), "{strip}");
    }
    let joint = |more: &str| warnings(&sandbox.json(&format!("check weak_joint.json {brief} {more}")));
    assert!(joint("").contains("10 mm thick, which is thinner than the horizon, 31.4 mm"));
    assert!(
        joint("").contains("It needs a spacing of 3.1 mm") && !joint("--set model.spacing=3.1mm").contains("thick")
    );
}

fn a_gauge_across_a_notch_reads_its_opening() {
    let sandbox = case("geometry");
    sandbox.json("simulate gauge_zero.json --backend cpu --set loading.speed=20mm/s --out out");
    let header = sandbox.read("out/history.csv").lines().next().unwrap().to_string();
    let [clip, centred] = ["clip", "centred"].map(|name| header.split(',').position(|own| own.contains(name)).unwrap());
    let history = sandbox.table("out/history.csv");
    assert!(history.iter().all(|row| row[clip] == row[centred]));
    assert!(history.last().unwrap()[clip] > 2e-5);
}

fn a_notch_gives_one_load_from_either_end_and_in_a_mirror() {
    let sandbox = case("geometry");
    let mut config = read_config(&sandbox, "notch_order.json");
    config["loading"] = json!({ "speed": "20 mm/s" });
    let load = peak_load(&sandbox, &config);
    for (from, to) in [([0.2, 0.04], [0.16, 0.0]), ([0.2, 0.0], [0.16, 0.04])] {
        config["notches"] = json!([{ "from": from, "to": to }]);
        assert_near(&peak_load(&sandbox, &config).into(), load, 1e-3);
    }
}

fn a_body_in_pieces_is_named() {
    let given = warnings(&case("geometry").json("check two_bodies.json --backend cpu"));
    assert!(given.contains("in 2 separate pieces") && given.contains("has 100 of the 200 particles"), "{given}");
}

fn the_plot_names_the_measured_column_or_says_that_nothing_is_in_range() {
    let cases = [
        ("curve_first_length", "", "measured: CMOD (mm)"),
        ("curve_first_length", "--set measured.displacement_column=crosshead", "measured: Crosshead (mm)"),
        ("curve_out_of_range", "", "measured: no point in range"),
    ];
    for (name, more, legend) in cases {
        let sandbox = case(&format!("files/{name}"));
        sandbox.json(&format!("simulate config.json --backend cpu --out out --frames 0 {more}"));
        assert!(sandbox.read("out/load.svg").contains(legend), "{name}");
    }
    let idle = format!("check {BEAM} --set measured.load_column=Force");
    fails(&mut Sandbox::new().perimc(&idle), 2, "measured.load_column: has no effect without a `curve`");
}

fn commands_without_ranks_work_in_a_slurm_step() {
    let sandbox = case("files/inp_flat_system");
    for line in ["check config.json", "simulate config.json", "schema", "init new.json"] {
        assert!(json(sandbox.perimc(line).env("SLURM_STEP_NUM_TASKS", "4").env("PMI_SIZE", "4")).is_object());
    }
}
