# SPDX-License-Identifier: GPL-3.0-or-later
# Nothing is compiled here: CMake installs the files and registers the qa files with ctest.
cmake_minimum_required(VERSION 3.16)
project(gr-usf LANGUAGES NONE)

execute_process(
    COMMAND sh ${PROJECT_SOURCE_DIR}/scripts/find-python
    OUTPUT_VARIABLE found_python
    OUTPUT_STRIP_TRAILING_WHITESPACE)
set(PYTHON_EXECUTABLE "${found_python}" CACHE FILEPATH "The Python that imports GNU Radio")
if(NOT PYTHON_EXECUTABLE)
    unset(PYTHON_EXECUTABLE CACHE)
    message(FATAL_ERROR "No Python imports GNU Radio: install it (sudo apt install gnuradio), "
                        "or name the Python with -DPYTHON_EXECUTABLE=PATH.")
endif()

set(GR_PYTHON_DIR "" CACHE STRING "Where Python packages go; empty asks PYTHON_EXECUTABLE")
if(NOT GR_PYTHON_DIR)
    execute_process(
        COMMAND ${PYTHON_EXECUTABLE} ${PROJECT_SOURCE_DIR}/cmake/python_dir.py ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE GR_PYTHON_DIR
        OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
if(NOT GR_PYTHON_DIR)
    message(FATAL_ERROR "${PYTHON_EXECUTABLE} does not run: correct -DPYTHON_EXECUTABLE.")
endif()
get_filename_component(python_dir ${GR_PYTHON_DIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
message(STATUS "gnuradio.usf goes to ${python_dir}, for ${PYTHON_EXECUTABLE}")

foreach(module scipy numba)
    execute_process(COMMAND ${PYTHON_EXECUTABLE} -c "import ${module}" RESULT_VARIABLE lacks ERROR_QUIET)
    if(lacks)
        message(WARNING "gr-usf cannot run until ${PYTHON_EXECUTABLE} imports ${module} "
                        "(Debian, Ubuntu: sudo apt install python3-${module}).")
    endif()
endforeach()

file(RELATIVE_PATH PYTHON_DIR_FROM_BIN ${CMAKE_INSTALL_PREFIX}/bin ${python_dir})
configure_file(cmake/usf.in bin/usf @ONLY)

# Folders, never lists of files: a file left off a list would break only the installed module.
install(DIRECTORY python/usf DESTINATION ${GR_PYTHON_DIR}/gnuradio
        FILES_MATCHING PATTERN "*.py" PATTERN "__pycache__" EXCLUDE)
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks FILES_MATCHING PATTERN "*.yml")
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/usf
        PATTERN "__pycache__" EXCLUDE PATTERN "usf_*.py" EXCLUDE)
install(PROGRAMS ${PROJECT_BINARY_DIR}/bin/usf DESTINATION bin)

configure_file(cmake/uninstall.cmake.in uninstall.cmake @ONLY)
add_custom_target(uninstall COMMAND ${CMAKE_COMMAND} -P ${PROJECT_BINARY_DIR}/uninstall.cmake)

# The qa files import the source tree as gnuradio.usf, through a link in the build folder.
enable_testing()
set(test_modules ${PROJECT_BINARY_DIR}/test_modules)
file(MAKE_DIRECTORY ${test_modules}/gnuradio)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/python/usf ${test_modules}/gnuradio/usf SYMBOLIC)
file(GLOB qa_files CONFIGURE_DEPENDS tests/blocks/qa_*.py)
foreach(qa_file ${qa_files})
    get_filename_component(name ${qa_file} NAME_WE)
    add_test(NAME ${name} COMMAND ${PYTHON_EXECUTABLE} -B ${qa_file})
    set_tests_properties(${name} PROPERTIES TIMEOUT 300
        ENVIRONMENT "PYTHONPATH=${test_modules}:${PROJECT_SOURCE_DIR}/tests:${PROJECT_SOURCE_DIR}/benchmarks:$ENV{PYTHONPATH};OPENBLAS_NUM_THREADS=1")
endforeach()
