format: jb-book
root: index
parts:
  - caption: Guide
    chapters:
      - file: data
      - file: restrictions
      - file: uncertainty
      - file: markets
      - file: panels
      - file: demand
      - file: real
  - caption: Reference
    chapters:
      - file: methods
      - file: demand_methods
      - file: accuracy
      - file: api
      - file: contributing
