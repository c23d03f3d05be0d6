#pragma once

// The first state's mean, after one reading.
double MeanAfter(double reading, const char* model_file, const char* address);
