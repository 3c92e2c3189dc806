format: jb-book
root: index
parts:
  - caption: Tutorial
    numbered: 1
    chapters:
      - file: quickstart
      - file: bias
      - file: identification
      - file: estimator
      - file: cereal
      - file: uncertainty
      - file: real
      - file: panels
      - file: trips
  - caption: How to
    chapters:
      - file: data
      - file: files
      - file: scanner
      - file: restrictions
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
      - file: accuracy
      - file: limits
      - file: citing
      - file: contributing
