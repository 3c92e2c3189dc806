format: jb-book
root: index
parts:
  - caption: Why sets matter
    numbered: 1
    chapters:
      - file: quickstart
      - file: bias
      - file: identification
      - file: estimator
  - caption: The paper's cereal analysis
    numbered: 1
    chapters:
      - file: cereal
      - file: uncertainty
  - caption: Beyond the paper
    numbered: 1
    chapters:
      - file: tastes
      - file: real
      - file: trips
      - file: merger
      - file: shelves
      - file: displays
      - file: planning
  - caption: How to
    chapters:
      - file: consideration
      - file: switching
      - file: data
      - file: files
      - file: scanner
      - file: restrictions
      - file: panels
      - file: surveys
      - file: demand
      - file: publishing
      - file: markets
  - caption: Classroom
    chapters:
      - file: assignments
      - file: instructors
  - caption: Reference
    chapters:
      - file: api
      - file: methods
      - file: demand_methods
      - file: trip_methods
      - file: shelf_methods
      - file: accuracy
      - file: limits
      - file: citing
      - file: contributing
