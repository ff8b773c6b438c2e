//! `perimc._native` hands the Python package's calls to the Rust library. `perimc/_native.pyi` has its signatures.

use perimc::{Call, ConfigSource, Error};
use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::ffi;
use pyo3::prelude::*;
use pyo3::types::{PyCFunction, PyTuple};
use std::ffi::OsString;
use std::ops::ControlFlow;
use std::path::PathBuf;

/// A string is a config's text, and anything else is a path.
fn configs(list: &Bound<PyAny>) -> PyResult<Vec<ConfigSource>> {
    let source = |config: PyResult<Bound<PyAny>>| {
        let config = config?;
        config.extract().map(ConfigSource::Json).or_else(|_| config.extract().map(ConfigSource::File))
    };
    list.try_iter()?.map(source).collect()
}

fn exception(py: Python, error: Error) -> PyResult<PyErr> {
    let class = match error {
        Error::Interrupted => return Ok(PyKeyboardInterrupt::new_err(error.to_string())),
        Error::Input(_) => "InputError",
        _ => "RunError",
    };
    Ok(PyErr::from_value(py.import("perimc")?.getattr(class)?.call1((error.to_string(),))?))
}

/// Runs a command without the interpreter's lock. An exception from `listen`, or from a signal's handler, stops it.
fn execute(py: Python, call: &Call, listen: &Py<PyAny>) -> PyResult<(String, String)> {
    let mut raised = None;
    let watch = |line: Option<&str>| {
        let heard = Python::attach(|py| {
            py.check_signals()?;
            line.map(|line| listen.call1(py, (line,)).map(drop)).transpose()
        });
        raised = heard.err();
        if raised.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let answer = py.detach(|| call.execute_watched(watch));
    match (raised, answer) {
        (Some(raised), _) => Err(raised),
        (None, Ok(answer)) => Ok((answer.json.to_string(), answer.text)),
        (None, Err(error)) => Err(exception(py, error)?),
    }
}

fn call(arguments: &Bound<PyTuple>) -> PyResult<(String, String)> {
    type Options = Vec<(String, Option<String>)>;
    let (command, given, predicted, out, options, listen): (String, Bound<PyAny>, Bound<PyAny>, PathBuf, Options, _) =
        arguments.extract()?;
    let given = configs(&given)?;
    let mut call = match (command.as_str(), &given[..]) {
        ("check", [config]) => Call::check(config.clone()),
        ("simulate", [config]) => Call::simulate(config.clone()),
        ("field", [config]) => Call::field(config.clone()),
        ("run", [config]) => Call::run(config.clone()),
        ("tail", [config]) => Call::tail(config.clone()),
        ("sweep", [config]) => Call::sweep(config.clone()),
        ("fit", _) => Call::fit(given),
        _ => return Err(PyValueError::new_err(format!("no command {command} takes {} configs", given.len()))),
    };
    call = configs(&predicted)?.into_iter().fold(call.out(out), Call::predict);
    for (name, value) in options {
        call = match value {
            Some(value) => call.option(&name, value),
            None => call.flag(&name),
        };
    }
    execute(arguments.py(), &call, &listen)
}

fn command_line(arguments: &Bound<PyTuple>) -> PyResult<u8> {
    let (words,): (Vec<OsString>,) = arguments.extract()?;
    Ok(arguments.py().detach(|| perimc::run_command_line_with(words)))
}

fn fill(module: &Bound<PyAny>) -> PyResult<()> {
    let py = module.py();
    module.setattr("version", env!("CARGO_PKG_VERSION"))?;
    module.setattr("call", PyCFunction::new_closure(py, Some(c"call"), None, |given, _| call(given))?)?;
    module.setattr("main", PyCFunction::new_closure(py, Some(c"main"), None, |given, _| command_line(given))?)
}

static mut DEFINITION: ffi::PyModuleDef = ffi::PyModuleDef {
    m_base: ffi::PyModuleDef_HEAD_INIT,
    m_name: c"perimc._native".as_ptr(),
    m_doc: std::ptr::null(),
    m_size: -1,
    m_methods: std::ptr::null_mut(),
    m_slots: std::ptr::null_mut(),
    m_traverse: None,
    m_clear: None,
    m_free: None,
};

/// The entry point of the module. `Cargo.toml` says why no macro writes it.
///
/// # Safety
///
/// Only Python's importer may call it.
#[unsafe(export_name = "PyInit__native")]
pub unsafe extern "C" fn import() -> *mut ffi::PyObject {
    Python::attach(|py| {
        // SAFETY: the definition lasts for ever, and only Python touches it. The result is a new reference, or null.
        let module = unsafe { Bound::from_owned_ptr_or_err(py, ffi::PyModule_Create(&raw mut DEFINITION)) };
        module.and_then(|module| fill(&module).map(|()| module.into_ptr())).unwrap_or_else(|error| {
            error.restore(py);
            std::ptr::null_mut()
        })
    })
}
