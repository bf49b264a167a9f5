format: jb-book
root: book/welcome
parts:
  - caption: First steps
    chapters:
      - file: book/start
      - file: notebooks/primer
  - caption: Four papers
    chapters:
      - file: notebooks/chongqing
      - file: notebooks/henan
      - file: notebooks/hubei
      - file: notebooks/wuhan
  - caption: What held up
    chapters:
      - file: book/scoreboard
      - file: notebooks/hindsight
      - file: notebooks/hidden
  - caption: Methods
    chapters:
      - file: notebooks/likelihood
      - file: notebooks/priors
      - file: notebooks/reproduction_number
      - file: notebooks/interventions
      - file: notebooks/delays
      - file: notebooks/chance
  - caption: Your own outbreak
    chapters:
      - file: notebooks/your_model
      - file: notebooks/your_data
      - file: book/reading
      - file: book/fitting
      - file: book/forecasting
  - caption: Teaching
    chapters:
      - file: book/teaching
      - file: book/marking
      - file: book/slides
      - file: notebooks/labs/chongqing-lab
      - file: notebooks/labs/henan-lab
      - file: notebooks/labs/hubei-lab
      - file: notebooks/labs/wuhan-lab
      - file: notebooks/labs/likelihood-lab
  - caption: Reference
    chapters:
      - file: book/glossary
      - file: book/data
      - file: book/api
      - file: book/references
