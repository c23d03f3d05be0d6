#pragma once

// The first state's mean, after one reading.
double MeanAfter(const char* model_file, double reading);
