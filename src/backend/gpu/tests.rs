//! What can be checked without a device. `tests/cli/backends.rs` runs the kernels.

use super::layout;
use super::pipelines::Shape;
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};

/// The two options go together here, so that each of their values is compiled.
fn shape(dimension: usize, stencil: usize, options: bool) -> Shape {
    Shape {
        dimension,
        counts: [35, 10, 1],
        stencil,
        surface_correction: options,
        strip_rows: 8192,
        samples_states: options,
    }
}

fn compile(source: &str) -> (naga::Module, ModuleInfo) {
    let module =
        naga::front::wgsl::parse_str(source).unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
    let info = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module).unwrap();
    (module, info)
}

#[test]
fn every_struct_has_the_layout_of_its_twin() {
    let (module, _) = compile(&shape(2, 28, false).sources()[0].1);
    for &(name, size, fields) in layout::TWINS {
        let (_, twin) = module.types.iter().find(|(_, kind)| kind.name.as_deref() == Some(name)).expect(name);
        let naga::TypeInner::Struct { members, span } = &twin.inner else { panic!("{name} is no struct") };
        let offsets = members.iter().map(|member| (member.name.as_deref().unwrap(), member.offset as usize));
        let expected = fields.iter().copied().filter(|field| field.0 != "padding");
        assert_eq!((*span as usize, offsets.collect::<Vec<_>>()), (size, expected.collect()), "{name}");
    }
}

#[test]
fn every_kernel_translates_for_vulkan_metal_and_direct3d() {
    use naga::back::{hlsl, msl, pipeline_constants::process_overrides, spv};
    for shape in [shape(2, 28, false), shape(3, 122, true), shape(2, 68, false)] {
        for (name, source) in shape.sources() {
            let constants = shape.constants().map(|(name, value)| (name.to_string(), value));
            let (module, info) = compile(&source);
            let entry = Some((naga::ShaderStage::Compute, name));
            let (module, info) = process_overrides(&module, &info, entry, &constants.into_iter().collect()).unwrap();
            assert!(!spv::write_vec(&module, &info, &Default::default(), None).unwrap().is_empty());
            let options = msl::Options { lang_version: (2, 1), ..Default::default() };
            assert!(
                msl::write_string(&module, &info, &options, &Default::default()).unwrap().0.contains("kernel void")
            );
            let mut text = String::new();
            hlsl::Writer::new(&mut text, &Default::default(), &Default::default()).write(&module, &info, None).unwrap();
            assert!(text.contains("numthreads"));
        }
    }
}
