"""How quickly does the DC motor come up to speed?"""

import blockflow as bf

metrics = bf.step_metrics(bf.load("dc_motor"), "speed", stop=1.5)
print(metrics)
metrics.plot("step_metrics.png")
