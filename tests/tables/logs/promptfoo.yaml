# promptfoo.json was made from this with promptfoo 0.121.20, in this folder:
#   export PROMPTFOO_DISABLE_TELEMETRY=1 PROMPTFOO_DISABLE_UPDATE=1
#   npx promptfoo eval -c promptfoo.yaml --repeat 2 --no-cache -o promptfoo.json
#   python make.py tidy
# Its summary: 14 passed, 14 failed and 4 errors.
prompts: ["{{answer}}"]
providers:
  - {id: echo, label: plain}
  - {id: echo, label: loud, transform: "output.toUpperCase()"}
tests:
  - vars: {answer: Paris, topic: places}
    assert: [{type: contains, value: Paris}, &brief {type: javascript, value: "output.length < 12", metric: brief}]
  - vars: {answer: "It might be Lyon", topic: places}
    assert: [{type: contains, value: Paris}, *brief]
  - vars: {answer: "42", topic: sums}
    metadata: {level: easy}
    assert: [{type: contains, value: "42"}, {type: contains, value: "7"}]
  - description: passes as a whole, with one assertion failed
    vars: {answer: "4", topic: sums}
    threshold: 0.5
    assert: [{type: contains, value: "4"}, {type: equals, value: four}]
  - description: a set that passes, with one assertion failed
    vars: {answer: "8", topic: sums}
    assert: [{type: assert-set, threshold: 0.5, assert: [{type: contains, value: "8"}, {type: is-xml}]}]
  - description: crashes
    vars: {answer: Rome, topic: places}
    options: {transform: "output.no.such.thing"}
    assert: [{type: contains, value: Rome}]
  - description: has nothing to grade it
    vars: {answer: Oslo, topic: places}
  - description: its grader gives no verdict
    vars: {answer: Bern, topic: places}
    assert: [{type: llm-rubric, value: polite, provider: echo, rubricPrompt: no verdict}]
